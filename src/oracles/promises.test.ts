import { BARE, kindsOf, signatures } from '../../test/support/model';

const locked = (body) => `spin_lock(ptl(addr)); ${body} spin_unlock(ptl(addr));`;

describe('promise_protect', () => {
  const protect = (after) =>
    `${BARE} op protect(addr addr) { ${locked('ptep_clear_bits(addr, _PAGE_RW); promise_protect(addr, addr + 1);')} flush(addr); ${after} }`;
  const beside = (access) => `page A rw; cpu { protect(A); } device { ${access}; }`;

  test('forbids a write through an entry that outlives the operation', () => {
    expect(kindsOf(protect(''), beside('write(A, 1)'))).toEqual(['revoked-access']);
  });
  test('allows a read through it', () =>
    expect(kindsOf(protect(''), beside('read(A)'))).toEqual([]));
  test('allows a write before the operation returns', () => {
    expect(kindsOf(protect('notify(addr);'), beside('write(A, 1)'))).toEqual([]);
  });
});

describe('promise_lazy_free', () => {
  const model = `${BARE}
    op release(addr addr) { promise_lazy_free(addr, addr + 1); }
    op fill(addr addr, value value) {
      page = page_with(value);
      ${locked('ptep_get_and_clear(addr); flush(addr); notify(addr); set_pte_at(addr, page | RW);')}
    }`;
  const kinds = (calls, value = 0) =>
    kindsOf(model, `page A rw = 1; cpu { ${calls} fill(A, ${value}); read(A); }`);

  test('lets a page turn to zeros', () => expect(kinds('release(A);')).toEqual([]));
  test('is needed for that', () => expect(kinds('')).toEqual(['lost-write']));
  test('lets it turn to nothing else', () =>
    expect(kinds('release(A);', 2)).toEqual(['lost-write']));
  test('holds for a child that is made before it returns', () => {
    const forking = `${model} op early() { promise_lazy_free(0, 1); promise_fork(0, 1); }
      op child() { page = page_with(0); addr = MM_SIZE; ${locked('set_pte_at(addr, page | RW);')} }`;
    expect(kindsOf(forking, 'page A rw = 1; cpu { early(); child(); }')).toEqual([]);
  });
  test('ends with a later write', () =>
    expect(kinds('release(A); write(A, 2);')).toEqual(['lost-write']));
});

describe('promise_write', () => {
  const model = `${BARE}
    helper replace(addr, value) {
      page = page_with(value);
      ${locked('ptep_get_and_clear(addr); flush(addr); notify(addr); set_pte_at(addr, page | RW);')}
    }
    op promise(addr addr) { promise_write(addr, 2); }
    op keep(addr addr, value value) { promise_write(addr, 2); replace(addr, value); }
    op fill(addr addr) { replace(addr, 2); }`;
  const kinds = (calls) => kindsOf(model, `page A rw = 1; cpu { ${calls} read(A); }`);

  test('lets a new page hold the value', () => expect(kinds('keep(A, 2);')).toEqual([]));
  test('and no other', () => expect(kinds('keep(A, 3);')).toEqual(['lost-write']));
  test('ends with its operation', () =>
    expect(kinds('promise(A); fill(A);')).toEqual(['lost-write']));
});

test.each([
  ['PROT_READ', 'read(A)', []],
  ['PROT_READ', 'write(A, 1)', ['revoked-access']],
  ['PROT_WRITE', 'read(A)', ['revoked-access']],
  ['PROT_WRITE', 'write(A, 1)', []],
])('after promise_grant of %s alone, %s gives %j', (prot, access, kinds) => {
  const model = `${BARE} op take() { promise_revoke(0, 1, PROT_READ | PROT_WRITE); }
    op give() { promise_grant(0, 1, ${prot}); }`;
  expect(kindsOf(model, `page A rw; cpu { take(); give(); ${access}; }`)).toEqual(kinds);
});

describe('promise_move', () => {
  const model = (promise) => `${BARE}
    state none(addr) {}
    op move(addr addr, addr to) {
      spin_lock(ptl(to));
      ${locked(`${promise} set_pte_at(to, ptep_get_and_clear(addr));`)}
      spin_unlock(ptl(to));
      flush(addr); notify(addr);
    }`;
  const scenario = 'page A rw = 1, B none; cpu { move(A, B); read(B); } device { write(A, 2); }';

  test('carries contents along, and writes through the old address with them', () => {
    expect(kindsOf(model('promise_move(addr, to);'), scenario)).toEqual([]);
  });
  test('is needed for that', () => expect(kindsOf(model(''), scenario)).toContain('lost-write'));

  const refill = (value) => `${model('promise_move(addr, to);')}
    op fill(addr addr) { page = page_with(${value}); ${locked('set_pte_at(addr, page | RW);')} }`;
  const reuse =
    'page A rw = 1, B none; cpu { move(A, B); fill(A); write(A, 3); read(B); read(A); }';
  test('leaves the old address empty, and free to be used again', () => {
    expect(kindsOf(refill(0), reuse)).toEqual([]);
    expect(kindsOf(refill(5), reuse)).toEqual(['lost-write']);
  });
});

test('a write to a replaced page is blamed on the path that replaced it, not on an earlier protection', () => {
  const model = `${BARE}
    op protect(addr addr) { ${locked('ptep_clear_bits(addr, _PAGE_RW);')} }
    op replace(addr addr) { page = page_with(0); ${locked('set_pte_at(addr, page | RO);')} }`;
  const found = signatures(
    model,
    'page A rw; cpu { protect(A); replace(A); write(A, 1); }',
    'harms',
  );
  expect(found).toEqual(['lost-write at replace']);
});
