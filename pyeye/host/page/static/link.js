// The WebSocket to pyeye on this computer: sends commands, dispatches messages by type, and reconnects.

const handlers = new Map();
const waiting = new Map();
let socket;
let lastId = 0;

export function on(type, handler) {
  handlers.set(type, [...(handlers.get(type) ?? []), handler]);
}

function dispatch(message) {
  for (const handler of handlers.get(message.type) ?? []) handler(message);
}

export function request(command, fields = {}) {
  return new Promise((resolve, reject) => {
    if (socket.readyState !== WebSocket.OPEN) return reject(new Error("pyeye has stopped on this computer"));
    waiting.set(++lastId, { resolve, reject });
    socket.send(JSON.stringify({ id: lastId, do: command, ...fields }));
  });
}

on("reply", ({ id, result, error }) => {
  if (error) waiting.get(id).reject(new Error(error));
  else waiting.get(id).resolve(result);
  waiting.delete(id);
});

export function connect() {
  socket = new WebSocket(`ws://${location.host}${location.pathname}socket`);
  socket.onmessage = ({ data }) => dispatch(JSON.parse(data));
  socket.onclose = () => {
    for (const { reject } of waiting.values()) reject(new Error("pyeye has stopped on this computer"));
    waiting.clear();
    dispatch({ type: "status", status: null, problems: ["pyeye has ended on this computer, or too many tabs show this page."] });
    setTimeout(connect, 1000);
  };
}
