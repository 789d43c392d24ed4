// Tells whether dist was built from the source as it is now. The command asks this at every start.
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');

const ROOT = path.join(__dirname, '..');
const PARSER = path.join(ROOT, 'src', 'lang', 'grammar.js');
const STAMP = path.join(ROOT, 'dist', '.built');
const SETTINGS = ['tsconfig.json', 'package.json', 'scripts/build.js'];

/** Tests, and what an editor leaves beside a file, are no part of the build. */
const isBuilt = (name) => !/^[.#]|~$|\.test\.ts$|^testing$/.test(name);

const sourcesIn = (folder) =>
  fs.readdirSync(path.join(ROOT, folder), { withFileTypes: true }).flatMap((entry) => {
    const file = `${folder}/${entry.name}`;
    if (!isBuilt(entry.name) || path.join(ROOT, file) === PARSER) return [];
    return entry.isDirectory() ? sourcesIn(file) : [file];
  });

/** It rests on contents, since a checkout or a copy may give a changed file any time. */
function digest() {
  const hash = createHash('sha256');
  for (const file of [...sourcesIn('src').sort(), ...SETTINGS])
    hash.update(`\0${file}\0`).update(fs.readFileSync(path.join(ROOT, file)));
  return hash.digest('hex');
}

const isFresh = () => fs.existsSync(STAMP) && fs.readFileSync(STAMP, 'utf8') === digest();

module.exports = { PARSER, STAMP, digest, isBuilt, isFresh };
