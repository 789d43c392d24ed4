import { Command, CommanderError } from 'commander';
import { checkWritableFile } from '../corpus/store';
import { InputError } from '../lang/errors';
import { adviseCommand } from './advise';
import { checkCommand } from './check';
import { abandon, EXIT, setJunitFile, stop } from './ending';
import { exportCommand } from './export';
import { fuzzCommand } from './fuzz';
import { initCommand } from './init';
import { kernelCommand } from './kernel';
import { modelsCommand } from './models';
import { mutateCommand } from './mutate';
import { replayCommand } from './replay';
import { reportCommand } from './report';
import { isFlag, WORDS } from './words';

/** Each is a function of its own, so that naming a command does not load it. */
const COMMANDS = new Map([
  ['init', () => initCommand()],
  ['fuzz', () => fuzzCommand()],
  ['replay', () => replayCommand()],
  ['report', () => reportCommand()],
  ['check', () => checkCommand()],
  ['advise', () => adviseCommand()],
  ['mutate', () => mutateCommand()],
  ['export', () => exportCommand()],
  ['kernel', () => kernelCommand()],
  ['models', () => modelsCommand()],
]);

export const commands = (): Command[] => [...COMMANDS.values()].map((make) => make());

/** Commander takes the next word as an option's value, even if that is a flag. */
export function checkValues({ options }: Command, words: string[]): void {
  words.slice(1).forEach((next, i) => {
    const option = options.find(({ long, short }) => [long, short].includes(words[i]));
    if (!option?.required || !isFlag(next)) return;
    throw new InputError(
      `option '${option.flags}' needs a value, and ${next} is a flag; ` +
        `if it is the value, write ${option.long}=${next}`,
    );
  });
}

function acceptJunit(command: Command): void {
  const { junit } = command.opts<{ junit?: string }>();
  if (junit !== undefined) checkWritableFile(junit, command.args);
  setJunitFile(junit);
}

/** Parses the command line and runs its command. Any error but the user's is passed on. */
export async function runProgram(about: { version: string; description: string }): Promise<void> {
  const program = new Command('mmufuzz')
    .description(about.description)
    .version(about.version)
    .addHelpText('after', '\nExample:\n  mmufuzz init && mmufuzz fuzz model.mmu')
    .hook('preAction', (_, command) => acceptJunit(command))
    .exitOverride();
  const named = COMMANDS.get(WORDS[0])?.();
  for (const command of named ? [named] : commands()) program.addCommand(command.exitOverride());
  try {
    if (named) checkValues(named, WORDS);
    await program.parseAsync();
  } catch (error) {
    if (error instanceof InputError) stop(EXIT.usage, error.message);
    else if (!(error instanceof CommanderError)) throw error;
    else if (error.exitCode !== 0) abandon(EXIT.usage, error.message.replace(/^error: /, ''));
  }
}
