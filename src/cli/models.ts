import { Command } from 'commander';
import { kernelTree } from '../c/tree';
import { builtinSummary, loadModelIn, namedModels } from '../lang/load';
import type { Program } from '../lang/program';
import { option } from './options';
import { Output } from './output';
import { treeOption } from './tree';

export function modelsCommand(): Command {
  return new Command('models')
    .description('list the built-in models, or what one model offers')
    .argument('[model]', 'a file or a built-in name')
    .addOption(treeOption())
    .addOption(option.json())
    .addHelpText('after', '\nExample:\n  mmufuzz models linux-6.12')
    .action((name: string | undefined, { json, tree }: { json?: boolean; tree?: string }) => {
      const output = new Output({ json });
      const models =
        name === undefined
          ? list(output)
          : [detail(output, loadModelIn(tree === undefined ? tree : kernelTree(tree), name))];
      output.object({ verdict: 'pass', seed: null, findings: [], models });
    });
}

function list(output: Output): object[] {
  return namedModels().map((name) => {
    const description = builtinSummary(name);
    output.lines([output.screen.colors.bold(name)]);
    output.say(description, '    ');
    return { name, description };
  });
}

function detail(output: Output, program: Program): object {
  const parts = {
    operations: [...program.operations].map(([key, { types }]) => `${key}(${types.join(', ')})`),
    states: [...program.states.keys()],
    paths: program.paths.filter(
      (name) => name && !program.operations.has(name) && !program.states.has(name),
    ),
    helpers: program.helpers.toSorted(),
    scenarios: [...program.scenarios.keys()],
    known: [...new Set(program.known.map(({ pattern }) => pattern))],
  };
  for (const [heading, items] of Object.entries(parts)) {
    output.lines([output.screen.colors.bold(heading)]);
    output.say(items.join('; ') || 'none', '    ');
  }
  return { name: program.text.name, ...parts };
}
