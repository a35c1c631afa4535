"use strict";
const SCREEN_SECONDS = 20, DOTS_ACROSS_AT_MOST = 330;
const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));

for (const replay of document.querySelectorAll(".replay")) {
  const part = (selector) => replay.querySelector(selector);
  const film = JSON.parse(part("script").textContent);
  const points = new DataView(bytes(film.points).buffer), states = bytes(film.states);
  const people = states.length / film.times.length, last = film.times.length - 1;
  const svg = part("svg"), slider = part("input"), play = part(".play"), whole = part(".whole");
  const paths = [...replay.querySelectorAll(".crowd path")], wholeView = svg.getAttribute("viewBox");
  const coordinate = (at) => (points.getUint16(2 * at, true) / film.stepsPerUnit).toFixed(2);
  let timer = null;

  function draw() {
    const frame = Number(slider.value), dots = paths.map(() => []);
    for (let at = frame * people; at < (frame + 1) * people; at++) {
      // Those who are absent have a state with no path.
      dots[states[at]]?.push(`M${coordinate(2 * at)},${coordinate(2 * at + 1)}h0`);
    }
    paths.forEach((path, state) => path.setAttribute("d", dots[state].join("")));
    part("output").textContent = `${film.times[frame].toFixed(1)} s, ${film.inside[frame]} inside`;
  }

  function stop() {
    clearInterval(timer);
    timer = null;
    play.textContent = "Play";
  }

  function show(view) {
    svg.setAttribute("viewBox", view);
    const smallest = svg.viewBox.baseVal.width / DOTS_ACROSS_AT_MOST;
    part(".crowd").setAttribute("stroke-width", Math.max(film.body, smallest));
    whole.hidden = !svg.classList.toggle("zoomed", view !== wholeView);
  }

  slider.addEventListener("input", draw);
  slider.addEventListener("change", draw);
  play.addEventListener("click", () => {
    if (timer !== null) return stop();
    if (Number(slider.value) === last) slider.value = 0;
    play.textContent = "Pause";
    timer = setInterval(() => {
      slider.stepUp();
      draw();
      if (Number(slider.value) === last) stop();
    }, Math.min(125, (1000 * SCREEN_SECONDS) / last));
  });
  svg.addEventListener("dblclick", (event) => {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    const width = svg.viewBox.baseVal.width / 3, height = svg.viewBox.baseVal.height / 3;
    show([at.x - width / 2, at.y - height / 2, width, height].join(" "));
  });
  whole.addEventListener("click", () => show(wholeView));
  // On paper there is no slider, so the page opens where the queues have formed.
  slider.value = Math.round(last / 4);
  show(wholeView);
  draw();
}
