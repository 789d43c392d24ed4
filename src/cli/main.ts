#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command, CommanderError } from 'commander';
import { InputError } from '../lang/errors';
import { fuzzCommand } from './fuzz';
import { modelsCommand } from './models';
import { EXIT, Output } from './output';
import { replayCommand } from './replay';

async function main(): Promise<void> {
  // A reader that has seen enough is no reason to lose the findings or the exit code.
  for (const stream of [process.stdout, process.stderr]) {
    stream.on('error', (error: NodeJS.ErrnoException) => {
      if (error.code !== 'EPIPE') throw error;
    });
  }
  const manifest = readFileSync(join(__dirname, '..', '..', 'package.json'), 'utf8');
  const { version, description } = JSON.parse(manifest) as { version: string; description: string };
  const program = new Command('mmufuzz').description(description).version(version).exitOverride();
  for (const command of [fuzzCommand(), replayCommand(), modelsCommand()]) {
    program.addCommand(command.exitOverride());
  }
  try {
    await program.parseAsync();
  } catch (error) {
    if (error instanceof InputError) new Output().error(error.message);
    else if (!(error instanceof CommanderError)) throw error;
    process.exitCode =
      error instanceof CommanderError && error.exitCode === 0 ? EXIT.pass : EXIT.usage;
  }
}

void main();
