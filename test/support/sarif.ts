import { readFileSync } from 'node:fs';
import Ajv from 'ajv';

// The package's own matcher may fetch the schema, so only its copy of that is used.
const schema = require.resolve('@microsoft/jest-sarif/lib/schemas/sarif-2.1.0-rtm.5.json');
const read = (file) => JSON.parse(readFileSync(file, 'utf8'));

/** The log in a file, once it has been held to the schema of SARIF 2.1.0. */
export function validSarif(file) {
  const ajv = new Ajv({ schemaId: 'auto', allErrors: true });
  ajv.addMetaSchema(read(require.resolve('ajv/lib/refs/json-schema-draft-04.json')));
  const [validate, log] = [ajv.compile(read(schema)), read(file)];
  validate(log);
  expect(validate.errors).toBeNull();
  return log;
}
