import { refusal } from '../../test/support/model';
import { compileModel } from './load';

const refuse = (text) => refusal(() => compileModel('bad.mmu', text));

const BREAK = 'break outside a loop; write return or goto';
const HEAD = 'shared v, each[addr]; mutex m; state none(addr) {} op go(addr a) {}';

// Each line follows HEAD. The error must point just after the @.
test.each([
  ['@banana f() {}', 'expected a declaration, such as path, op or scenario, found "banana"'],
  ['op f() { x = @; }', 'expected an expression, found ";"'],
  ['op f() { @v; }', 'this statement does nothing: expected a call or an assignment'],
  ['op f() {@', 'expected a statement or "}", found the end of the file'],
  ['@/* open', 'this comment is never closed with */'],
  ['op f() { value = 1; return @valeu; }', 'unknown name valeu; did you mean value?'],
  ['op f() { @spin_lok(ptl(0)); }', 'unknown path or helper spin_lok; did you mean spin_lock?'],
  ['op f() { @set_pte_at(0); }', 'set_pte_at(addr, pte) takes 2 arguments, not 1'],
  ['op f() { return @524288; }', 'numbers go up to 524287; scale it down, as sizes count pages'],
  ['op f() { @break; }', BREAK],
  ['op f() { @goto ot; out: ; }', 'no label ot; did you mean out?'],
  ['op f() { out: ; @out: ; }', 'label out is used twice; rename one'],
  [
    'op f() { @NULL = 1; }',
    'NULL is a constant and cannot be assigned to; give your local another name',
  ],
  ['op f() { @m = 1; }', 'm is a mutex and cannot be assigned to; give your local another name'],
  ['op f() { return @v[0]; }', 'v is not an array; leave out the index, or declare it as v[addr]'],
  ['op f() { return @each; }', 'each needs an index: each[addr]'],
  [
    'op f() { @flush_device_tlb(0, 1); }',
    "flush_device_tlb works only in a device's callbacks and operations; a path calls a notifier instead",
  ],
  ['helper h() { @h(); } op f() { h(); }', 'h calls itself; write a loop instead'],
  ['op f(@adr a) {}', 'unknown parameter type adr; did you mean addr?'],
  ['op f(@count n) {}', 'a count must follow an addr, as in (addr a, count n)'],
  ['helper h(x, @x) {}', 'x is already declared; choose another name'],
  ['shared @v;', 'v is already declared; choose another name'],
  ['per_thread t[@page];', 'a per_thread array is indexed by addr'],
  ['const C = @choose(2);', 'a call is not allowed here; use numbers, plain names and arithmetic'],
  ['@op go() {}', 'go is already defined at bad.mmu:1; rename or remove one of them'],
  [
    'helper @alloc_page() {}',
    'alloc_page is a primitive and cannot be replaced; choose another name',
  ],
  ['path @goo() {}', 'no operation calls goo; did you mean go?'],
  ['@edit og { v = 1; } to {}', 'nothing to edit is called og; did you mean go?'],
  ['edit go { @v = 1; } to {}', 'go has no such statement'],
  [
    'op f() { spin_lock(&@mm->page_table_lock); }',
    'no object is called mm, so it has no field page_table_lock; a page table lock is ptl(addr)',
  ],
  [
    'op f() { return &@a->b; }',
    'no object is called a, so it has no field b; declare each field that you use, as in shared a.b;',
  ],
  ['@include "linux-6.11";', 'no built-in model is called linux-6.11; did you mean linux-6.1?'],
  ['@include "./absent";', 'cannot find absent.mmu'],
  ['device d @sticky_fault {}', 'unknown trait sticky_fault; did you mean sticky_faults?'],
  ['known @dedlock at go "why";', 'unknown kind dedlock; did you mean deadlock?'],
  ['known deadlock at @goo "why";', 'unknown path goo; did you mean go?'],
  ['@scenario s {}', 'a scenario needs a page, such as page A anon;'],
  ['@scenario s { page A none; }', 'a scenario needs a thread, such as cpu { write(A, 1); }'],
  ['scenario s { page A @non; cpu { go(A); } }', 'unknown state non; did you mean none?'],
  [
    'scenario s { page A @none = 1; cpu { go(A); } }',
    'a page that is none cannot start with a value; leave out = 1',
  ],
  ['scenario s { page A none, @A none; cpu { go(A); } }', 'page A is declared twice; rename one'],
  ['scenario s { page A none; cpu { go(@B); } }', 'expected a page: A'],
  ['scenario s { page A none; cpu { @go(); } }', 'go(addr) takes 1 argument, not 0'],
  [
    'scenario s { page A none; @device { go(A); } }',
    'the model has no device; include a kernel, or declare one',
  ],
  [
    'scenario s { page A none; cpu { r = go(A); } forbid (@q); }',
    'no thread assigns q; did you mean r?',
  ],
])('%s', (marked, message) => {
  const before = marked.indexOf('@');
  const line = marked.replace('@', '');
  expect(refuse(`${HEAD}\n${line}`).split('\n')).toEqual([
    `bad.mmu:2:${before + 1}: ${message}`,
    `  ${line}`,
    `  ${' '.repeat(before)}^`,
  ]);
});

test('a missing semicolon is reported on the line that lacks it', () => {
  expect(refuse('op f() {\n  x = 1\n  y = 2;\n}')).toBe(
    'bad.mmu:2:8: expected ";"\n    x = 1\n         ^',
  );
});

test.each([
  ['a tab', 'op f() {\n\tbreak;\n}', 2, '    break;', 4],
  ['wide characters', 'op f() {\n/* 页表 */ break;\n}', 10, '/* 页表 */ break;', 11],
  ['CRLF line ends', 'op f() {\r\n  break;\r\n}', 3, '  break;', 2],
])('the caret lines up after %s', (_, text, column, shown, indent) => {
  expect(refuse(text)).toBe(`bad.mmu:2:${column}: ${BREAK}\n  ${shown}\n  ${' '.repeat(indent)}^`);
});

test('a field of a number is not taken for a pointer to follow', () => {
  expect(refuse('op f(addr a) { spin_lock(&a->b); }')).toBe(
    'bad.mmu:1:28: ->b is applied to a number, which has no fields; declare an array, such as shared b[addr]; or spinlock b[addr];',
  );
});

/** The places of the errors of a text, and those that it marks with @. */
function placesIn(marked) {
  const message = refuse(marked.replaceAll('@', ''));
  const found = [...message.matchAll(/^bad\.mmu:(\d+:\d+): /gm)].map(([, place]) => place);
  const wanted = marked
    .split('\n')
    .flatMap((line, i) =>
      [...line.matchAll(/@/g)].map(({ index }, earlier) => `${i + 1}:${index - earlier + 1}`),
    );
  return [found, wanted];
}

test('one run reports the errors of every phase, in order', () => {
  const [found, wanted] = placesIn(`include "linux-6.12";
const N = @choose(2);
shared flag@
shared other;
path mine(unsigned @long addr) {
	@int x = 0;
	@spin_lok(ptl(addr));
	pte = ptep_get(addr)@ // the entry
	if (pte @= 0) {
		@set_pte_at(addr);
	} else {
		@ptep_clear(addr);
	}
	for (@int i = 0; i < 2; i++) { @put_pag(i); }
	switch (x) @{ case 1: break; }
	@goto out;
	@spin_lok(@valeu);
}
path @wp_page_cpy(addr, orig) {}
op first(@adr a) {
	mine(a);
	y = @010;
	@flush_device_tlb(a, a + 1);

@op second(addr a) { spin_lock(&a@->b); @break; }
edit wp_page_copy { @ptep_clear_flush(adr); } to {}
scenario s { page A @anno; cpu { first(A); @secnd(A); write(@B, 1); } @device gpu { read(A); } }
mix m { op @wirte, @raed; }
known @rule-c at @nowhere "x";`);
  expect(found).toEqual(wanted);
});

test.each([
  ['a local', 'op f() {\n@int x = 0;\nreturn x;\n}'],
  ['a parameter', 'helper h(int @x) { return x; }\nop f() { h(1); }'],
  ['a constant', 'const C = @choose(2);\nop f() { return C; }'],
  ['the only call of a path', 'path p() {}\nop f() { if (p() @= 1) v = 1; }'],
  ['the test before the only call of a path', 'path p() {}\nop f() { if (v @= 1) p(); }'],
  ['an edit with the only call of a path', 'path p() {}\nedit go { @v = 1; } to { p(); }'],
  ['a statement that an edit names', 'op f() {\nv = @010;\n}\nedit f { v = 8; } to {}'],
  ['an operation of a scenario', 'op f@[] {}\nscenario s { page A none; cpu { f(); } }'],
  ['an include', '@include "linux-6.11";\nop f() { ptep_clear_flush(0); }'],
  ["an include's quotes", 'include @“linux-6.1”;\nop f() { ptep_clear_flush(0); }'],
  ['the end of a routine', 'op f() {\n\tv = 1; }\n\t@v = 2;\n\tv = 3;\n}\nop g() { f(); }'],
])('an error in %s brings no others with it', (_, text) => {
  const [found, wanted] = placesIn(`${HEAD}\n${text}`);
  expect(found).toEqual(wanted);
});

test('the list ends after 50 errors, and says so', () => {
  const message = refuse(`op f() {\n${'int x;\n'.repeat(80)}}`);
  expect(message.match(/^bad\.mmu:/gm)).toHaveLength(50);
  expect(message).toMatch(/There may be more\.$/);
});
