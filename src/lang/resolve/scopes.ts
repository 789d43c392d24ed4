import { nodesIn, targetsIn, type Routine, type Statement, type Word } from '../syntax/ast';
import { place } from '../syntax/source';

/** The plain names that some statements assign to. Those that nobody declares are locals. */
const assignedPlainly = (body: Statement[]): string[] =>
  targetsIn(body).flatMap(({ name, index }) => (index ? [] : name));

/** Keeps the locals of built-in routines apart from a user's globals, as C's scopes would. */
export class Scopes {
  private readonly locals = new Map<Routine, Set<string>>();
  private readonly globals = new Set<string>();

  global({ name, at }: Word): void {
    if (at.source.isUsers) this.globals.add(name);
  }

  /** A routine is defined with these statements, or gains them. */
  statements(routine: Routine, body: Statement[]): void {
    const builtIn = body.filter(({ at }) => !at.source.isUsers);
    const params = routine.at.source.isUsers ? [] : routine.params.map(({ name }) => name);
    const earlier = this.locals.get(routine) ?? [];
    this.locals.set(routine, new Set([...earlier, ...params, ...assignedPlainly(builtIn)]));
  }

  /** Renames each local that has a global's name. Returns warnings for the edits that name one. */
  separate(): string[] {
    const warnings = new Set<string>();
    for (const [routine, locals] of this.locals) {
      const clashes = [...locals].filter((name) => this.globals.has(name));
      if (clashes.length === 0) continue;
      const uses = nodesIn(routine.body).flatMap((n) => (n.type === 'name' && !n.index ? n : []));
      for (const use of [...routine.params, ...uses].filter(({ name }) => clashes.includes(name))) {
        if (use.at.source.isUsers) {
          warnings.add(
            `${place(use.at)}: ${use.name} here is the local of ${routine.name}, and not your global of that name`,
          );
        }
        use.name += "'";
      }
    }
    return [...warnings];
  }
}
