// The public API. Whatever is exported here must keep working in every later release.
export { InputError } from './lang/errors';
export { assertSafe, loadModel, scenarios } from './api';
export type { AssertOptions, Model, ScenarioOptions, Trial } from './api';
