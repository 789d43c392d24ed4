import { refusal } from '../../test/support/model';
import { compileModel } from './load';

const refuse = (text) => refusal(() => compileModel('bad.mmu', text));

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
  ['op f() { return @524288; }', 'numbers go up to 524287'],
  ['op f() { @break; }', 'break outside a loop'],
  ['op f() { @goto ot; out: ; }', 'no label ot; did you mean out?'],
  ['op f() { out: ; @out: ; }', 'label out is used twice'],
  ['op f() { @NULL = 1; }', 'NULL is a constant and cannot be assigned to'],
  ['op f() { @m = 1; }', 'm is a mutex and cannot be assigned to'],
  ['op f() { return @v[0]; }', 'v is not an array'],
  ['op f() { return @each; }', 'each needs an index: each[addr]'],
  [
    'op f() { @flush_device_tlb(0, 1); }',
    "flush_device_tlb works only in a device's callbacks and operations",
  ],
  ['helper h() { @h(); } op f() { h(); }', 'h calls itself; write a loop instead'],
  ['op f(@adr a) {}', 'unknown parameter type adr; did you mean addr?'],
  ['op f(@count n) {}', 'a count must follow an addr'],
  ['helper h(x, @x) {}', 'x is already declared'],
  ['shared @v;', 'v is already declared'],
  ['per_thread t[@page];', 'a per_thread array is indexed by addr'],
  ['const C = @choose(2);', 'a call is not allowed here'],
  ['@op go() {}', 'go is already defined at bad.mmu:1'],
  ['helper @alloc_page() {}', 'alloc_page is a primitive and cannot be replaced'],
  ['path @goo() {}', 'no operation calls goo; did you mean go?'],
  ['@edit og { v = 1; } to {}', 'nothing to edit is called og; did you mean go?'],
  ['edit go { @v = 1; } to {}', 'go has no such statements'],
  [
    'op f() { v++; v++; } edit f { @v++; } to {}',
    'f has this 2 times; add a neighbouring statement',
  ],
  ['@include "linux-6.11";', 'no built-in model is called linux-6.11; did you mean linux-6.1?'],
  ['@include "./absent";', 'cannot find absent.mmu'],
  ['device d @sticky_fault {}', 'unknown trait sticky_fault; did you mean sticky_faults?'],
  ['known @dedlock at go "why";', 'unknown kind dedlock; did you mean deadlock?'],
  ['known deadlock at @goo "why";', 'unknown path goo; did you mean go?'],
  ['@scenario s {}', 'a scenario needs a page'],
  ['@scenario s { page A none; }', 'a scenario needs a thread that does something'],
  ['scenario s { page A @non; }', 'unknown state non; did you mean none?'],
  ['scenario s { page A @none = 1; }', 'a page that is none cannot start with a value'],
  ['scenario s { page A none, @A none; }', 'page A is declared twice'],
  ['scenario s { page A none; cpu { go(@B); } }', 'expected a page: A'],
  ['scenario s { page A none; cpu { @go(); } }', 'go(addr) takes 1 argument, not 0'],
  ['scenario s { page A none; @device { go(A); } }', 'the model declares no device'],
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
  expect(refuse(text)).toBe(
    `bad.mmu:2:${column}: break outside a loop\n  ${shown}\n  ${' '.repeat(indent)}^`,
  );
});
