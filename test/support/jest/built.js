// A transformer that gives a test the built form of each source file. That is the code that ships, and
// it runs outside Jest's sandbox: there, globals are slow, and each test file would warm it up anew.
const path = require('node:path');

const ROOT = path.join(__dirname, '..', '..', '..');

exports.process = (_source, file) => {
  const built = path.join(ROOT, 'dist', path.relative(path.join(ROOT, 'src'), file));
  return {
    code: `module.exports = requireOutside(${JSON.stringify(built.replace(/ts$/, 'js'))});`,
  };
};
