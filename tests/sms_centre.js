// An SMS centre on loopback, built on npm's smpp. sms_centre.py drives it: one JSON command a line
// comes in, and one JSON event a line goes out.
const fs = require("fs");
const readline = require("readline");
const smpp = require("smpp");

const options = {
  password: "secret", script: [], otherwise: "accept", receipts: "DELIVRD", delay_ms: 0,
  deaf: false, down: false, by_sender: {},
};
// Texts from phones. Like a real centre, it offers each again until it is acknowledged.
const waiting = new Set();
const pem = process.argv[2] && fs.readFileSync(process.argv[2]);
const tls = pem ? { key: pem, cert: pem } : {};
const bound = new Set();
let lastId = 0x1000;

const tell = (event, fields) => console.log(JSON.stringify({ event, ...fields }));

function deliver({ bind = -1, ...fields }, acknowledged = () => {}) {
  const session = [...bound].at(bind);
  session?.deliver_sm({ source_addr_ton: 1, destination_addr: "55555", ...fields }, (answer) => {
    acknowledged();
    tell("acknowledged", { status: answer.command_status, phone: `+${fields.source_addr}`, text: fields.short_message });
  });
}

function offer(fields) {
  waiting.add(fields);
  deliver(fields, () => waiting.delete(fields));
}

function receipt(id, phone, state) {
  const dates = "submit date:2603101200 done date:2603101201";
  deliver({
    esm_class: 0x04,
    source_addr: phone,
    short_message: `id:${id} sub:001 dlvrd:001 ${dates} stat:${state} err:000 text:`,
  });
}

function submit(session, pdu) {
  const action = options.script.shift() ?? options.by_sender[pdu.source_addr] ?? options.otherwise;
  const refused = typeof action === "number";
  const id = (++lastId).toString(16).toUpperCase();
  const [header] = pdu.short_message.udh ?? [];
  tell(refused ? "refused" : "taken", {
    id,
    bind: [...bound].indexOf(session),
    sender: pdu.source_addr,
    phone: `+${pdu.destination_addr}`,
    text: pdu.short_message.message,
    header: header ? [...header.subarray(2)] : null,
    coding: pdu.data_coding,
    valid_seconds: Math.round((pdu.validity_period - Date.now()) / 1000),
  });
  if (action === "drop") return session.destroy();
  if (action === "ignore") return;
  setTimeout(() => {
    session.send(pdu.response(refused ? { command_status: action } : { message_id: id }));
    // In decimal, though it was given in hexadecimal, as some centres do.
    if (!refused && options.receipts) receipt(parseInt(id, 16), pdu.destination_addr, options.receipts);
  }, options.delay_ms);
}

const server = smpp.createServer(tls, (session) => {
  session.on("error", () => session.destroy());
  if (options.down) return session.destroy();
  session.on("close", () => bound.delete(session));
  session.on("bind_transceiver", (pdu) => {
    if (pdu.password !== options.password) {
      return session.send(pdu.response({ command_status: smpp.ESME_RINVPASWD }));
    }
    bound.add(session);
    tell("bound", { at_once: bound.size });
    session.send(pdu.response());
    if (bound.size === 1) waiting.forEach(offer);
  });
  session.on("submit_sm", (pdu) => bound.has(session) && !session.socket.destroyed && submit(session, pdu));
  session.on("enquire_link", (pdu) => {
    tell("probed");
    if (!options.deaf) session.send(pdu.response());
  });
  session.on("unbind", (pdu) => {
    bound.delete(session);
    tell("unbound");
    session.send(pdu.response());
  });
});

const commands = {
  set: (changes) => Object.assign(options, changes),
  deliver,
  offer,
  receipt: ({ id, phone, state }) => receipt(id, phone, state),
  request: ({ name }) => bound.forEach((session) => session[name](() => tell("answered", { name }))),
  write: ({ hex }) => bound.forEach((session) => session.socket.write(Buffer.from(hex, "hex"))),
  hang_up: () => bound.forEach((session) => session.destroy()),
};

readline
  .createInterface({ input: process.stdin })
  .on("line", (line) => {
    const { command, ...fields } = JSON.parse(line);
    commands[command](fields);
    tell("done");
  })
  .on("close", () => process.exit());

server.listen(0, "127.0.0.1", () => tell("listening", { port: server.address().port }));
