/* ---- Rule A for tables: none is freed before the TLBs and the lockless walkers have let go of it. ---- */

#if RULES && TABLES
/* For each table, a bit for each pmd that has lost it: first as the CPUs know them, then as each device does. */
UNFLUSHED unflushed[FRAMES];
#define FLUSH_BIT(tlb, at) ((tlb) == CPUS -> 1 << PMD(at) : ((at) < PAGES && HAS(tlb, WALKERS) -> \
  1 << PMDS + (tlb) / DEVICE(1) * PAIRS + PMD(at) : 0))
#define FLUSH_BITS(at) (FLUSH_BIT(CPUS, at) | FLUSH_BIT(DEVICE(0), at) | FLUSH_BIT(DEVICE(1), at) | FLUSH_BIT(DEVICE(2), at))
hidden int table_n, in_use;

#if EXCUSES_RULE_A
/* For each table, the address spaces where a path with no known finding was the last to unlink it. */
byte unexcused_in[FRAMES];
#define SPACE(at) (1 << (at) / PAGES)
#define excuse(frame, at, known) unexcused_in[frame] = unexcused_in[frame] & ~SPACE(at) | ((known) -> 0 : SPACE(at))
#define UNEXCUSED(frame) unexcused_in[frame]
#define forget_excuses(frame) unexcused_in[frame] = 0
#else
#define excuse(frame, at, known) skip
#define UNEXCUSED(frame) (-1)
#define forget_excuses(frame) skip
#endif

inline rules_unlink(at, frame) {
  unflushed[frame] = unflushed[frame] | FLUSH_BITS(at);
  excuse(frame, at, KNOWN_rule_a(site, 0))
}

inline rules_link(at, frame) { unflushed[frame] = unflushed[frame] & ~FLUSH_BITS(at) }

inline rules_flush_pointers(tlb, at) {
  for (table_n : 1 .. FRAMES - 1) { unflushed[table_n] = unflushed[table_n] & ~FLUSH_BIT(tlb, at) };
  skip
}

#if SECTIONS
/* For each thread that is under RCU or has interrupts off, the last table that it found in a pmd. */
byte walks_in[THREADS];
#define rules_walk(frame) walks_in[SELF] = frame
#else
#define rules_walk(frame) skip
#endif

inline rules_free_table(frame) {
  /* The address spaces that it is still in use for. The devices belong to the first. */
  in_use = unflushed[frame] >> PMDS != 0;
  for (table_n : 0 .. PMDS - 1) { in_use = in_use | HAS(unflushed[frame], 1 << table_n) << table_n / PAIRS };
#if SECTIONS
  for (table_n : 0 .. THREADS - 1) {
    if :: walks_in[table_n] == frame -> walks_in[table_n] = 0; in_use = (table_n != SELF -> -1 : in_use) :: else fi
  };
#endif
  FAIL_IF(rule_a, HAS(in_use, UNEXCUSED(frame)));
  unflushed[frame] = 0;
  forget_excuses(frame)
}
#else
#define rules_unlink(at, frame) skip
#define rules_link(at, frame) skip
#define rules_flush_pointers(tlb, at) skip
#define rules_walk(frame) skip
#define rules_free_table(frame) skip
#endif
