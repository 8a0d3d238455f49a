// The wall of pictures. Names and faults are only ever set as text.
"use strict";

const ASK_EVERY_MS = 120;
const STALE_AFTER_MS = 4000;
const RECONNECT_AFTER_MS = 2000;

const find = (selector, within = document) => within.querySelector(selector);
const onScreen = new Set();
let tiles = [];
let socket;
let locked = null;
let hasClasses = false;

const watcher = new IntersectionObserver((changes) => {
  for (const { target, isIntersecting } of changes) {
    onScreen[isIntersecting ? "add" : "delete"](Number(target.dataset.index));
  }
});

function send(message) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
}

function askForNews() {
  send({ show: document.hidden ? [] : [...onScreen].sort((a, b) => a - b) });
}

function makeTile(camera, index) {
  const tile = find("#tile").content.firstElementChild.cloneNode(true);
  const picture = find(".picture", tile);
  tile.dataset.index = index;
  tile.classList.add("stale");
  tile.setAttribute("aria-label", camera.name);
  tile.style.setProperty("--shape", camera.shape);
  find("h2", tile).textContent = camera.name;
  find(".owner", tile).textContent = camera.static ? "static" : "";
  find(".release", tile).onclick = () => send({ camera: index, release: true });
  // On the press, since a walker's box may have moved on by the release.
  picture.onpointerdown = (event) => {
    if (event.button !== 0 || event.pointerType === "touch") return;
    choose(tile, event);
  };
  // A finger may be scrolling, and a key gives no press.
  picture.onclick = (event) => {
    if (event.pointerType === "touch" || event.detail === 0) choose(tile, event);
  };
  watcher.observe(tile);
  return tile;
}

function choose(tile, event) {
  if (tile.classList.contains("stale")) return;
  const person = event.target.closest("button")?.dataset.id;
  if (person) return send({ lock: person === locked ? null : person });
  const { left, top, width, height } = find(".picture", tile).getBoundingClientRect();
  const centre = [(event.clientX - left) / width, (event.clientY - top) / height];
  send({ camera: Number(tile.dataset.index), serial: tile.serial, centre });
}

function showSite(site) {
  document.title = find("h1").textContent = site.title;
  hasClasses = site.has_classes;
  watcher.disconnect();
  onScreen.clear();
  tiles = site.cameras.map(makeTile);
  find("main").replaceChildren(...tiles);
  if (document.body.classList.contains("ended")) find("#answer").textContent = "";
  document.body.classList.remove("ended");
  askForNews();
}

function showPicture({ camera, serial, url, people }) {
  const tile = tiles[camera];
  const layer = find(".people", tile);
  find("img", tile).src = url;
  Object.assign(tile, { serial, shownAt: performance.now() });
  // Boxes are kept from picture to picture, so that one with the focus keeps it.
  const old = new Map([...layer.children].map((box) => [box.dataset.id, box]));
  people.forEach(({ id, class: kind, box: [left, top, right, bottom] }, rank) => {
    const box = old.get(id) ?? layer.appendChild(makeBox(id));
    const sides = { left, top, width: right - left, height: bottom - top };
    for (const [side, share] of Object.entries(sides)) box.style[side] = `${100 * share}%`;
    box.style.zIndex = rank;
    box.setAttribute("aria-label", `${kind} ${id}`);
    // The rest of an id names the run.
    box.firstChild.textContent = hasClasses ? `${kind} ${id.slice(-4)}` : id.slice(-4);
    box.setAttribute("aria-pressed", id === locked);
    old.delete(id);
  });
  old.forEach((box) => box.remove());
}

function makeBox(id) {
  const box = document.createElement("button");
  box.dataset.id = id;
  box.appendChild(document.createElement("span"));
  return box;
}

function showStatus({ headline = "", cameras = [] }) {
  find("#headline").textContent = headline;
  cameras.forEach(({ owner, colour, reason, health, confirmed }, index) => {
    const tile = tiles[index];
    tile.style.setProperty("--owner", colour);
    Object.assign(find(".owner", tile), { textContent: owner, title: reason });
    find(".health", tile).textContent = health;
    find(".health", tile).classList.toggle("fault", health !== "online");
    find(".confirmed", tile).textContent = confirmed;
    find(".release", tile).hidden = owner !== "operator";
  });
  applyFilter();
}

function applyFilter() {
  const wanted = find("#filter").value.toLowerCase();
  for (const tile of tiles) {
    const words = ["h2", ".owner", ".health"].map((part) => find(part, tile).textContent);
    tile.hidden = !words.join(" ").toLowerCase().includes(wanted);
  }
}

function showCaptures(captures) {
  const figures = captures.map(({ label, url }) => {
    const figure = document.createElement("figure");
    Object.assign(figure.appendChild(new Image()), { src: url, alt: label });
    figure.appendChild(document.createElement("figcaption")).textContent = label;
    return figure;
  });
  find("footer").replaceChildren(...figures);
  find("footer").hidden = !figures.length;
}

function showNews(news) {
  locked = news.locked;
  Object.assign(find("#unlock"), { hidden: locked === null, textContent: `Unlock ${locked}` });
  if (news.status) showStatus(news.status);
  if (news.captures) showCaptures(news.captures);
  news.pictures.forEach(showPicture);
  markStale();
  setTimeout(askForNews, ASK_EVERY_MS);
}

function markStale() {
  for (const tile of tiles) {
    tile.classList.toggle("stale", !(performance.now() - tile.shownAt < STALE_AFTER_MS));
  }
}

function connect() {
  socket = new WebSocket(`${location.origin.replace("http", "ws")}/wall/socket`);
  socket.onmessage = ({ data }) => {
    const { site, news, answer } = JSON.parse(data);
    if (site) showSite(site);
    if (news) showNews(news);
    if (answer) find("#answer").textContent = answer;
  };
  socket.onclose = () => {
    document.body.classList.add("ended");
    find("#answer").textContent = "No connection to the cameras. Trying again.";
    find("#headline").textContent = "";
    setTimeout(connect, RECONNECT_AFTER_MS);
  };
}

find("#unlock").onclick = () => send({ lock: null });
find("#filter").oninput = applyFilter;
find("#size").oninput = ({ target }) => find("main").style.setProperty("--size", `${target.value}px`);
setInterval(markStale, 1000);
connect();
