export { type ContextOptions, withContext } from './with-context.ts';
