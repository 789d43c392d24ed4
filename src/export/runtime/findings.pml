/* ---- Findings. Each kind is a flag, so that the text of a failed assertion names it. ---- */

hidden byte rule_a, rule_b, unbalanced_range, sleep_in_atomic, lock_misuse;
hidden byte use_after_free, stale_read, lost_write, revoked_access, forbidden_outcome;
hidden byte no_progress, kernel_bug;

/* Not findings: the export is too small for this run. Define a larger size and verify again. */
hidden byte raise_FRAMES, raise_SLOTS, define_WIDE, too_many_references;
/* Nor these: the run has gone where no export can follow. */
hidden byte too_many_sections, too_many_frees, too_many_unmaps, stores_to_table;

#define FAIL_IF(flag, condition) flag = (condition); assert(!flag)
#define REPORT(kind, first, second) FAIL_IF(kind, !KNOWN_##kind(first, second))
#define REPORT_IF(condition, kind, first, second) FAIL_IF(kind, (condition) && !KNOWN_##kind(first, second))

/* Whether two paths make the signature "at p", "at p, q" or "at p, *". Path 0 is none. */
#define AT_ONE(a, b, p) ((a) == p && ((b) == 0 || (b) == p) || (a) == 0 && (b) == p)
#define AT_FIRST(a, b, p) ((a) == p || (a) == 0 && (b) == p)
#define AT_TWO(a, b, p, q) ((a) == p && (b) == q)

inline fit_word(n) {
#if !WIDE
  FAIL_IF(define_WIDE, n < -8192 || n > 8191);
#endif
  skip
}
