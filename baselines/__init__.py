"""Evidence about the shipped environments, gathered through their public interface alone."""
