import { once } from 'node:events';
import { generatedPositionFor, LEAST_UPPER_BOUND, TraceMap } from '@jridgewell/trace-mapping';

/** A client of the inspector's protocol. Like an editor's, it sets a breakpoint at one place in each script that has the line. */
export async function attach(url) {
  const socket = new WebSocket(url);
  await once(socket, 'open');
  const replies = new Map();
  const scripts = [];
  const client = {
    onPause: async () => {},
    send: (method, params) =>
      new Promise((resolve, reject) => {
        replies.set(replies.size + 1, ({ result, error }) => (error ? reject(error) : resolve(result)));
        socket.send(JSON.stringify({ id: replies.size, method, params }));
      }),
    /** Resolves to the ids of the breakpoints. */
    async breakAt(source, line) {
      const ids = [];
      for (const { url, map } of scripts) {
        const at = generatedPositionFor(map, { source, line, column: 0, bias: LEAST_UPPER_BOUND });
        if (at.line === null) continue;
        const place = { url, lineNumber: at.line - 1, columnNumber: at.column };
        ids.push((await client.send('Debugger.setBreakpointByUrl', place)).breakpointId);
      }
      return ids;
    },
  };
  socket.addEventListener('message', ({ data }) => {
    const { id, method, params, ...reply } = JSON.parse(data);
    replies.get(id)?.(reply);
    if (method === 'Debugger.paused') client.onPause(params);
    if (method === 'Debugger.scriptParsed' && params.sourceMapURL?.startsWith('data:')) {
      const map = new TraceMap(Buffer.from(params.sourceMapURL.split(',')[1], 'base64').toString());
      scripts.push({ url: params.url, map });
    }
  });
  await client.send('Debugger.enable');
  return client;
}
