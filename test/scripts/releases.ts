// Lays out the files of an earlier release as a user would have them, and records its verdicts:
//   npx ts-node -T test/scripts/releases.ts COMMIT BUILT_CHECKOUT > test/fixtures/releases/COMMIT.json
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import os from 'node:os';
import path from 'node:path';

const ROOT = path.join(__dirname, '..', '..');
/** What users could have copied. Releases differ in where their fixtures are. */
const KEPT = /^(corpus|(test\/)?fixtures\/v\d+|src\/models|src\/cli\/starter\.mmu)$/;
/** A second copy of src/models, whose files include one another and nothing built in. */
const STANDALONE = 'standalone';

const filesIn = (folder: string, ending: string) =>
  fs
    .readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith(ending))
    .sort();

function archive(commit: string) {
  const options = { cwd: ROOT, maxBuffer: Infinity };
  const names = spawnSync('git', ['ls-tree', '-rt', '--name-only', commit], options).stdout;
  const kept = String(names)
    .split('\n')
    .filter((name) => KEPT.test(name));
  const git = spawnSync('git', ['archive', commit, ...kept], options);
  if (git.status === 0) return git.stdout;
  throw new Error(
    `cannot read the release ${commit} from git. This needs a clone with its history; ` +
      `in a shallow one, run git fetch --unshallow.\n${git.error?.message ?? git.stderr}`,
  );
}

function includeLocally(folder: string) {
  for (const file of filesIn(folder, '.mmu')) {
    const local = (_: string, name: string) => `"./${path.relative(path.dirname(file), name)}"`;
    const text = fs.readFileSync(path.join(folder, file), 'utf8');
    fs.writeFileSync(
      path.join(folder, file),
      text.replace(/^include .*/gm, (line) => line.replace(/"(\w[^"]*)"/g, local)),
    );
  }
}

/** Puts a release's files in a folder, and lists its models and entries by their paths from there. */
export function unpack(commit: string, folder: string) {
  execFileSync('tar', ['-x'], { cwd: folder, input: archive(commit) });
  fs.cpSync(path.join(folder, 'src/models'), path.join(folder, STANDALONE), { recursive: true });
  includeLocally(path.join(folder, STANDALONE));
  return {
    // The files in mm/ are parts, which the standalone kernels and drivers cover.
    models: filesIn(folder, '.mmu').filter((file) => !/\/mm\/|^standalone\/mutants\//.test(file)),
    entries: filesIn(folder, '.json'),
  };
}

function record(commit: string, checkout: string) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'mmufuzz-release-'));
  const { bin } = JSON.parse(fs.readFileSync(path.join(checkout, 'package.json'), 'utf8'));
  const { loadModel } = createRequire(path.resolve(checkout, 'package.json'))('./dist/lang/load');
  const verdict = (...args: string[]) => {
    const command = [path.resolve(checkout, bin.mmufuzz), ...args, '--workers', '1', '--json'];
    const { stdout } = spawnSync(process.execPath, command, { cwd: folder, encoding: 'utf8' });
    const { verdict, error } = JSON.parse(stdout);
    if (error) throw new Error(error);
    return verdict;
  };
  try {
    const rows = unpack(commit, folder).models.map((model) => {
      const declares = loadModel(path.join(folder, model)).own.scenarios.length > 0;
      const verdicts = {
        fuzz: verdict('fuzz', model, '--seed', '1', '--shrink-time', '0.01'),
        check: declares ? verdict('check', model) : undefined,
      };
      process.stderr.write(`${model}\n`);
      return `  ${JSON.stringify(model)}: ${JSON.stringify(verdicts)}`;
    });
    process.stdout.write(`{\n${rows.join(',\n')}\n}\n`);
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

if (require.main === module) record(process.argv[2], process.argv[3]);
