// @ts-expect-error The shared settings are plain JavaScript, so that every configuration can load them.
import base from './scripts/jest-base.js';

export default { ...base, roots: ['src', 'properties'] };
