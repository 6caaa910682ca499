// The WebSocket to the dashboard: its news by topic, and requests with their replies.

const ANSWER_MS = 500;
const RETRY_MS = 1000;
const SILENT_MS = 5000;
const GAP_MS = 150; // between requests, which keeps a held key from looking like a flood

export const news = {};
const listeners = [];
const waiting = new Map();
let socket, lastId = 0, answeredAt = 0, nextAt = 0, watchdog;

// Calls `listener(update)` whenever one of these topics has changed.
export function on(topics, listener) {
  listeners.push([topics.split(" "), listener]);
}

function tell(update) {
  Object.assign(news, update);
  for (const [topics, listener] of listeners) {
    if (topics.some((topic) => topic in update)) listener(update);
  }
}

export const online = () => Boolean(news.hello && news.board?.port);
export const setting = (name) => news.settings?.find((row) => row.name === name)?.value;

export async function ask(name, details = {}) {
  const wait = Math.max(nextAt - performance.now(), 0);
  nextAt = performance.now() + wait + GAP_MS;
  if (wait) await new Promise((done) => setTimeout(done, wait));
  if (socket.readyState !== WebSocket.OPEN) throw new Error("the dashboard does not answer.");
  socket.send(JSON.stringify({ ...details, ask: name, id: ++lastId }));
  return new Promise((resolve, reject) => waiting.set(lastId, { resolve, reject }));
}

function hear({ data }) {
  clearTimeout(watchdog);
  watchdog = setTimeout(lose, SILENT_MS);
  // From here and not from a timer, which a browser slows in a hidden tab. It keeps a trial alive.
  if (performance.now() > answeredAt + ANSWER_MS) {
    answeredAt = performance.now();
    socket.send("{}");
  }
  const { reply, ...update } = JSON.parse(data);
  tell(update);
  if (reply) {
    const { resolve, reject } = waiting.get(reply.id);
    waiting.delete(reply.id);
    if (reply.error) reject(new Error(reply.error));
    else resolve(reply.result);
  }
}

function lose() {
  clearTimeout(watchdog);
  socket.onmessage = socket.onclose = null;
  socket.close();
  for (const { reject } of waiting.values()) reject(new Error("the dashboard does not answer."));
  waiting.clear();
  tell({ hello: null, trial: null, steps: null, prediction: null });
  setTimeout(connect, RETRY_MS);
}

export function connect() {
  socket = new WebSocket(`ws://${location.host}/live`);
  socket.onmessage = hear;
  socket.onclose = lose;
}
