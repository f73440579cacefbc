import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { loadModel } from 'kindling/ml';

// node examples/serve-model.mjs MODEL [PORT]
// curl localhost:8080 -d '{ "months": 3, "plan": "basic", "feedback": "too slow" }'
const [path, port = 8080] = process.argv.slice(2);
const model = await loadModel(path);

const server = createServer(async (request, response) => {
  const reply = (status, body) =>
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  if (!(request.headers['content-length'] <= 1e6)) return reply(400, { error: 'post a JSON record of up to 1 MB' });
  try {
    reply(200, model.predict(await json(request)));
  } catch (error) {
    reply(400, { error: error.message });
  }
});
server.listen(Number(port), '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`));
