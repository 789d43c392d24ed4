import { refusal, returned, signatures } from '../../test/support/model';

/** What pasted C returns from `run`. */
const result = (c, glue = '') => returned('return run();', `include "c/driver"; ${glue}\n${c}`);
const body = (statements, glue) => result(`static int run(void) { ${statements} }`, glue);

test.each([
  ['int a = 1, b; { int a = 5; b = a; } return a * 10 + b;', 15],
  ['int a = 1; int b = a++; int c = ++a; return a * 100 + b * 10 + c;', 313],
  ['int a, b; a = b = 3; return (a += 1, a + b);', 7],
  ['bool b = 4; b |= 2; return b + (bool)8;', 2],
  ['int a = 0; return (a ?: 7) + (3 ?: 9);', 10],
  ['return ({ int a = 2; a * 3; }) + 010 + 0x10UL;', 30],
  [
    'int n = 0; for (int i = 0; i < 5; i++) { if (i == 1) continue; if (i == 4) break; n += i; } return n;',
    5,
  ],
  ['int n = 0; again: n++; if (n < 3) goto again; return n;', 3],
  [
    'int n = 0; switch (2) { case 1: n += 1; case 2: n += 2; fallthrough; case 3: n += 4; break; default: n += 8; } return n;',
    6,
  ],
  [
    'int n = 0; for (int i = 0; i < 3; i++) switch (i) { case 1: continue; default: n++; } return n;',
    2,
  ],
  ['int a = 1, *p = &a; *p += 2; return a;', 3],
  ['int a[4] = { 1, 2 }; for (int i = 2; i < 4; i++) a[i] = a[i - 1] * 2; return a[3];', 8],
  ['struct s v = { .x = 2, .in.y = 3 }, *p = &v; p->x++; return v.x * 10 + v.in.y + v.z;', 33],
  ['int n = 0; for (int i = 0; i < 2; i++) { struct s v = {}; n += v.x; v.x = 5; } return n;', 0],
  ['int a = 0; if (0 && a++) a = 9; if (1 || a++) a += 2; return a;', 2],
  ['int a = 1, b = 2; swap(a, b); return a * 10 + min_t(unsigned long, b, 7);', 21],
  ['int a = 0; pr_debug("%d", a++); pr_info("%d", a += 2); return a;', 2],
  ['int a = 3; pr_debug("%d", never_heard_of(a)); return a;', 3],
  ['if (0) never_heard_of(); return IS_ENABLED(CONFIG_KSM) * 2 + IS_ENABLED(CONFIG_OTHER);', 2],
])('%s', (statements, value) => expect(body(statements)).toBe(value));

test.each([
  [
    'a helper that writes through a pointer',
    'static void set(int *p) { *p = 4; } static int run(void) { int a; set(&a); return a; }',
    4,
  ],
  [
    'an argument is a copy',
    'static int f(int a) { return ++a; } static int run(void) { int a = 1; f(a); return a; }',
    1,
  ],
  [
    'macros and enums',
    '#define TWICE(a) ((a) * 2)\nenum e { A, B = 5, C };\nstatic int run(void) { return TWICE(C + A); }',
    12,
  ],
  [
    'attributes',
    'static __always_inline int __must_check run(void) __releases(x) { return 1; }',
    1,
  ],
  [
    'a table of functions',
    'static int f(int a) { return a + 1; }\nstatic const struct ops table = { .call = f };\nstatic int run(void) { return table.call(2); }',
    3,
  ],
  [
    'container_of',
    `struct dev { int n; struct kref ref; }; static struct dev one;
     static void last(struct kref *ref) { container_of(ref, struct dev, ref)->n = 7; }
     static int run(void) { kref_get(&one.ref); kref_put(&one.ref, last); one.n++; kref_put(&one.ref, last); return one.n; }`,
    7,
  ],
])('%s', (_, c, value) => expect(result(c)).toBe(value));

describe('glue', () => {
  test.each([
    ['return f(1) + f(1, 2);', 'glue f(a) { return 10; } glue f(a, b) { return b; }', 12],
    ['return f(1, 2, 3);', 'glue f(a, ...) { return a; }', 1],
    ['int a = 1; BUMP(a); return a;', 'glue BUMP(&x) { *x += 1; }', 2],
    ['int a = 1; stat_one(a++); hush(a++); return a;', 'ignore stat_*; omit hush;', 2],
    ['return min(1, 2);', 'glue min(a, b) { return 9; }', 9],
    [
      'int n = 0, it; for_each_thing(it) n += it; return n;',
      'glue for_each_thing(turn, &it) { *it = turn + 1; return turn < 3; }',
      6,
    ],
    [
      'return dev.gpu->size + other.dev->n;',
      'const dev.gpu.size = 2, other.dev = &dev; shared dev.n = 3;',
      5,
    ],
    ['int unused = dev.size; return 1;', 'const dev.size = todo();', 1],
  ])('%s', (statements, glue, value) => expect(body(statements, glue)).toBe(value));

  test('all that is unknown is listed at once, and its stubs can be pasted', () => {
    const statements =
      'first(LIMIT);\nif (dev.flag) second(1, 2);\nmutex_lock(&dev.lock); mutex_unlock(&dev.lock); return 4;';
    const message = refusal(() => body(statements));
    expect(message).toMatch(
      /test.mmu:2:24: first\(\) is unknown[^]*:3:15: second\(\) is unknown[^]*:4:24: dev.lock/,
    );
    expect(body(statements, message.match(/^ {2}.*/gm).join(''))).toBe(4);
  });

  test.each([
    ['current->merges++; return current->merges + current->limit;', 1],
    [
      'spin_lock_irqsave(&dev.lock, 0); atomic_inc(&dev.pending); spin_unlock(&dev.lock); return dev.pending;',
      1,
    ],
    ['schedule_work(&dev.work); return dev.work.pending;', 1],
  ])('the stubs for %s fit', (statements, value) =>
    expect(
      body(
        statements,
        refusal(() => body(statements))
          .match(/^ {2}.*/gm)
          .join(''),
      ),
    ).toBe(value),
  );

  test.each([
    ['asm volatile("nop");', '', 'inline assembly'],
    ['struct s *p __free(kfree) = NULL;', '', 'cannot'],
    ['guard(mutex)(&m);', 'mutex m;', 'guard() is unknown'],
    ['struct s a = {}, b = a;', '', 'whole struct'],
    [
      'int a, b, *p = f() ? &a : &b; *p = 1; return a;',
      'glue f() { return choose(2); }',
      'more than one object',
    ],
    ['int a; atomic_inc(&a);', '', 'a local is used as a lock or an atomic variable'],
    ['return sizeof(long);', '', 'types have no sizes'],
    ['return 0x100000;', '', 'too large'],
    ['return f();', 'ignore f;', 'its value is used'],
    ['f();', 'glue f() { todo(); }', 'not been filled in'],
    ['return dev.size;', 'const dev.size = todo();', 'dev.size is not declared'],
    ['return run();', '', 'calls itself'],
  ])('%s is refused', (statements, glue, message) =>
    expect(refusal(() => body(statements, glue))).toContain(message),
  );

  test.each([
    ['#define LEAVE() return 1', 'may jump out of itself'],
    ['#define LEAVE() a = 1', 'may change a local'],
  ])('%s is refused', (macro, message) =>
    expect(
      refusal(() => result(`${macro}\nstatic int run(void) { int a; LEAVE(); return a; }`)),
    ).toContain(message),
  );
});

describe('what drivers get', () => {
  const kinds = (c, ...threads) =>
    signatures(
      `include "c/driver";\n${c}\n${threads.map((code, i) => `op t${i}() { ${code} }`).join('')}`,
      `page A anon; ${threads.map((_, i) => `cpu { t${i}(); }`).join(' ')}`,
    ).map((signature) => signature.split(' ')[0]);

  const OBJECT = `struct kref job.ref; shared job.freed, job.n; mutex lock; shared listed = 1;
    static void release(struct kref *ref) { kfree(container_of(ref, struct job, ref)); }`;
  const DROP = 'mutex_lock(lock); listed = 0; mutex_unlock(lock); kref_put(&job.ref, release);';
  test.each([
    [
      'with a reference',
      'kref_get(&job.ref); mutex_unlock(lock); job.n = 1; kref_put(&job.ref, release);',
      [],
    ],
    ['without one', 'mutex_unlock(lock); job.n = 1;', ['kernel-bug']],
  ])('an object that is used %s', (_, use, found) =>
    expect(
      kinds(OBJECT, DROP, `mutex_lock(lock); if (!listed) { mutex_unlock(lock); return; } ${use}`),
    ).toEqual(found),
  );

  const WORK = `struct work_struct work; const work.func = job; mutex lock; shared done;
    static void job(struct work_struct *work) { mutex_lock(&lock); done = 1; mutex_unlock(&lock); }`;
  test.each([
    ['flush_work(&work); BUG_ON(!done);', []],
    ['cancel_work_sync(&work); BUG_ON(!done);', ['kernel-bug']],
    [
      'mutex_lock(lock); flush_work(&work); mutex_unlock(lock);',
      expect.arrayContaining(['deadlock']),
    ],
  ])('queued work, and then %s', (then, found) =>
    expect(kinds(WORK, `schedule_work(&work); ${then}`, 'run_work(&work);')).toEqual(found),
  );

  test.each([
    ['n = 1; complete(&ready);', []],
    ['complete(&ready); n = 1;', ['kernel-bug']],
    ['n = 1;', ['deadlock']],
  ])('a completion: %s', (other, found) =>
    expect(
      kinds(
        'struct completion ready; shared n;',
        'wait_for_completion(&ready); BUG_ON(!n);',
        other,
      ),
    ).toEqual(found),
  );

  test.each([
    ['dma_fence_wait(&fence, false);', []],
    ['', ['kernel-bug']],
  ])('a job in flight: %s', (wait, found) =>
    expect(
      kinds(
        'struct dma_fence fence; shared started, n;',
        'dma_start(&fence); started = 1; n = 1; dma_finish(&fence);',
        `if (started) { ${wait} BUG_ON(!n); }`,
      ),
    ).toEqual(found),
  );

  test.each([
    ['munmap(A)', 'MMU_NOTIFY_UNMAP', true],
    ['reclaim(A)', 'MMU_NOTIFY_CLEAR', true],
    ['mprotect_read(A)', 'MMU_NOTIFY_PROTECTION_VMA', true],
    ['oom_reap(A)', 'MMU_NOTIFY_UNMAP', false],
  ])('%s notifies with %s', (call, event, blockable) => {
    const model = (test) => `include "c/driver"; struct mmu_notifier dev.mn;
      static int start(struct mmu_notifier *mn, const struct mmu_notifier_range *range) {
        BUG_ON(${test}(range->event == ${event} && mmu_notifier_range_blockable(range) == ${blockable} && !range->owner));
        return 0;
      }
      device d mirror { callback invalidate_range_start(from, to) { return notify_range(&dev.mn, start, from, to); } }`;
    const found = ['', '!'].map(
      (test) => signatures(model(test), `page A anon; cpu { ${call}; }`).length,
    );
    expect(found).toEqual([1, 0]);
  });
});
