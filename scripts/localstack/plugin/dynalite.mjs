import dynalite from 'dynalite';

const server = dynalite({ createTableMs: 0, deleteTableMs: 0, updateTableMs: 0 });
// LocalStack keeps idle connections, and answers 500 if one is closed just as it is used again.
server.keepAliveTimeout = 0;
server.listen(Number(process.argv[2]), '127.0.0.1');
