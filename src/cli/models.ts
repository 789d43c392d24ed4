import { Command } from 'commander';
import { kernelTree } from '../c/tree';
import { definitionsIn, offeredHelpers, routinesAbout } from '../lang/catalogue';
import { InputError, suggest } from '../lang/errors';
import { PRIMITIVES } from '../lang/instructions';
import { builtinSummary, loadModelIn, namedModels } from '../lang/load';
import type { ModelText, Program } from '../lang/program';
import { quote } from '../report/command';
import { pasteable } from '../report/terminal';
import { listed } from '../report/words';
import { examples } from './help';
import { option } from './options';
import { Output } from './output';
import { treeOption } from './tree';

interface Flags {
  json?: boolean;
  tree?: string;
}

export function modelsCommand(): Command {
  return new Command('models')
    .description("list the built-in models, what one model offers, or one definition's source")
    .argument('[model]', 'a file or a built-in name')
    .argument('[name]', 'a path, helper, operation, state or other name of that model')
    .addOption(treeOption())
    .addOption(option.json())
    .addHelpText('after', examples('models linux-6.12', 'models linux-6.12 wp_page_copy'))
    .action(run);
}

function run(model: string | undefined, name: string | undefined, { json, tree }: Flags): void {
  const output = new Output({ json });
  const program =
    model === undefined ? model : loadModelIn(tree === undefined ? tree : kernelTree(tree), model);
  const models = !program
    ? list(output)
    : [name === undefined ? detail(output, program) : source(output, program, name)];
  output.object({ verdict: 'pass', seed: null, findings: [], models });
}

function list(output: Output): object[] {
  return namedModels().map((name) => {
    const description = builtinSummary(name);
    output.heading(name);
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
    scenarios: [...program.scenarios.keys()],
    known: [...new Set(program.known.map(({ pattern }) => pattern))],
  };
  for (const [heading, items] of Object.entries(parts)) {
    output.heading(heading);
    output.say(items.join('; ') || 'none', '    ');
  }
  const offered = offeredHelpers(program.text);
  for (const group of new Set(offered.map((it) => it.group))) {
    output.heading(`helpers: ${group.toLowerCase()}`);
    for (const { call, comment } of offered.filter((it) => it.group === group)) {
      output.say(call, '    ');
      if (comment) output.say(comment, '        ');
    }
  }
  const { name } = program.text;
  output.lines(['']);
  output.say(
    `Primitives, such as spin_lock and set_pte_at, are in docs/language.md. To read any routine, run: mmufuzz models ${quote(name)} NAME`,
  );
  return { name, ...parts, helpers: program.helpers.toSorted(), offered };
}

/** The tail of a message on a function of the kernel that the model has under another name. */
function standIns(text: ModelText, name: string): string {
  const names = routinesAbout(text, name);
  return names.length > 0 ? `; see ${listed(names)}, whose comment names it` : '';
}

function source(output: Output, { text }: Program, name: string): object {
  const all = definitionsIn(text);
  const [definitions, primitive] = [all.get(name)?.() ?? [], PRIMITIVES.get(name)];
  if (definitions.length === 0 && !primitive)
    throw new InputError(
      `${text.name} defines no ${name}${standIns(text, name) || suggest(name, [...all.keys(), ...PRIMITIVES.keys()])}`,
    );
  if (primitive)
    output.say(
      `${name}(${primitive.params.join(', ')}) is a primitive: one step of the machine, with no source. See docs/language.md.`,
    );
  definitions.forEach((it, i) => {
    if (i > 0 || primitive) output.lines(['']);
    output.heading(`${it.file}:${it.line}`);
    output.lines(pasteable(it.text.replaceAll('\t', '    '), output.screen));
  });
  return { name: text.name, definitions };
}
