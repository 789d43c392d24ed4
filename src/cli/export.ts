import { Command } from 'commander';
import { checkWritableFile, writeAtomically } from '../corpus/store';
import { toPromela } from '../export/promela';
import { InputError } from '../lang/errors';
import { findScenario, loadModel } from '../lang/load';
import type { Family } from '../oracles/oracles';
import { examples } from './help';
import { option } from './options';
import { Output } from './output';

interface Flags {
  scenario?: string;
  oracles?: Family;
  output?: string;
  json?: boolean;
}

export function exportCommand(): Command {
  return new Command('export')
    .description('write one scenario of a model as Promela, for Spin to verify')
    .argument('<model>', 'a file or a built-in name')
    .option(
      '--scenario <name>',
      "the scenario (default: the model's own first, else the first included)",
    )
    .addOption(option.oracles())
    .option('-o, --output <file>', 'write to this file (default: standard output)')
    .addOption(option.json())
    .addHelpText('after', examples('export linux-6.12 --scenario ksm_beside_cow -o model.pml'))
    .action(run);
}

function run(model: string, { scenario, oracles = 'all', output: file, json }: Flags): void {
  const output = new Output({ json });
  if (file !== undefined) checkWritableFile(file, [model]);
  const program = loadModel(model);
  const name = scenario ?? [...program.own.scenarios, ...program.scenarios.keys()].at(0);
  if (name === undefined) throw new InputError(`${model} has no scenario to export; declare one`);
  const promela = toPromela(program, findScenario(program, name), oracles);
  if (file === undefined) output.verbatim(promela.trimEnd());
  else {
    writeAtomically(file, promela);
    output.say(`Wrote scenario ${name} to ${file}. Its first lines say how to verify it.`);
  }
  const written = file === undefined ? { promela } : { file };
  output.object({ verdict: 'pass', seed: null, findings: [], scenario: name, oracles, ...written });
}
