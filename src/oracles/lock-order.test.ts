import { kindsOf, signatures } from '../../test/support/model';

const LOCKS =
  'mutex a, b, c, each[addr], outer[addr], guard[page]; rwsem rw; shared p; state none(addr) {}';
const under = (lock, body = '') => `mutex_lock(${lock}); ${body} mutex_unlock(${lock});`;
const nested = (outer, inner) => under(outer, under(inner));

/** One thread runs them in turn, so no run deadlocks. */
function inTurn(...bodies) {
  const ops = bodies.map((body, i) => `op f${i}() { ${body} }`).join('\n');
  const calls = bodies.map((_, i) => `f${i}();`).join(' ');
  return signatures(`${LOCKS} ${ops}`, `page A none, B none; cpu { ${calls} }`);
}

test('two orders of two locks are a finding, though no run deadlocks', () => {
  expect(inTurn(nested('a', 'b'), nested('b', 'a'))).toEqual(['lock-order at f0, f1']);
  expect(inTurn(nested('a', 'b'), nested('a', 'b'))).toEqual([]);
});

test('a cycle may run through three locks', () => {
  expect(inTurn(nested('a', 'b'), nested('b', 'c'), nested('c', 'a'))).toHaveLength(1);
  expect(inTurn(nested('a', 'b'), nested('b', 'c'), nested('a', 'c'))).toEqual([]);
});

test('readers count like writers', () => {
  const reading = (body) => `down_read(rw); ${body} up_read(rw);`;
  expect(inTurn(reading(under('a')), under('a', reading('')))).toHaveLength(1);
});

test('a trylock waits for nothing, and might_lock waits without taking', () => {
  const tried = under('b', 'if (mutex_trylock(a)) mutex_unlock(a);');
  expect(inTurn(nested('a', 'b'), tried)).toEqual([]);
  expect(inTurn(nested('a', 'b'), under('b', 'might_lock(a);'))).toHaveLength(1);
});

test('an array is one class towards other locks', () => {
  expect(inTurn(nested('a', 'each[0]'), nested('each[1]', 'a'))).toHaveLength(1);
});

test('two locks of an array may change places only under one outer lock', () => {
  const [up, down] = [nested('each[0]', 'each[1]'), nested('each[1]', 'each[0]')];
  expect(inTurn(up, down)).toHaveLength(1);
  expect(inTurn(under('a', up), under('a', down))).toEqual([]);
  expect(inTurn(under('a', up), under('b', down))).toHaveLength(1);
});

test('two elements of an array are not one outer lock', () => {
  const [up, down] = [nested('each[0]', 'each[1]'), nested('each[1]', 'each[0]')];
  expect(inTurn(under('outer[0]', up), under('outer[0]', down))).toEqual([]);
  expect(inTurn(under('outer[0]', up), under('outer[1]', down))).toHaveLength(1);
  const onNewPage = (body) => `p = alloc_page(); get_page(p); ${under('guard[p]', body)}`;
  expect(inTurn(onNewPage(up), onNewPage(down))).toHaveLength(1);
});

test('might_nest orders two locks without taking them', () => {
  expect(inTurn('might_nest(a, b);', nested('a', 'b'))).toEqual([]);
  expect(inTurn('might_nest(a, b);', nested('b', 'a'))).toHaveLength(1);
});

test.each(['linux-6.1', 'linux-6.12'])(
  'a fault on %s counts as holding the mmap lock',
  (kernel) => {
    const model = `include "${kernel}"; mutex driver;
    edit do_fault { page = filemap_fault(vm_file[addr] - 1); }
    to { ${under('driver')} page = filemap_fault(vm_file[addr] - 1); }
    op ioctl() { ${under('driver', 'down_read(mmap_lock[0]); up_read(mmap_lock[0]);')} }`;
    expect(kindsOf(model, 'page A file; cpu { madvise_dontneed(A); read(A); ioctl(); }')).toEqual([
      'lock-order',
    ]);
  },
);

test('the lock of a page that nobody else has is in no order', () => {
  const both = [nested('a', 'guard[p]'), nested('guard[p]', 'a')];
  expect(inTurn('p = alloc_page();', ...both)).toEqual([]);
  expect(inTurn('p = alloc_page(); get_page(p);', ...both)).toHaveLength(1);
});

test('two orders that no one run takes are no cycle', () => {
  expect(inTurn(`if (choose(2)) { ${nested('a', 'b')} } else { ${nested('b', 'a')} }`)).toEqual([]);
});

test('threads that can deadlock give both findings', () => {
  const model = `${LOCKS} op f() { ${nested('a', 'b')} } op g() { ${nested('b', 'a')} }`;
  expect(kindsOf(model, 'page A none; cpu { f(); } cpu { g(); }')).toEqual([
    'deadlock',
    'lock-order',
  ]);
});
