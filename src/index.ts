// The public API. Whatever is exported here must keep working in every later release.
export { InputError } from './lang/errors';
