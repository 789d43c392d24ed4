/* ---- The rules. They see pte changes, notifications, frees and locks, and never a TLB. ---- */

#if RULES
/* For each frame, a bit for each device and page that let go of it unannounced. */
OWED owed[FRAMES];
#define OWED_BIT(device, at) (1 << ((device) * PAGES + (at)))
#define SHARING (WALKERS / DEVICE(0))
#define OWED_TO_ALL(at) (((SHARING & 1) | (SHARING >> 1 & 1) << PAGES | (SHARING >> 2) << 2 * PAGES) << (at))
#if EXCUSES_RULE_A
/* Of those, the ones that no known finding excuses. */
OWED unexcused[FRAMES];
#endif

/* For each page, the entry that was cleared, by which thread, and the devices yet to hear of it. */
WORD cleared[PAGES];
byte cleared_by[PAGES];
byte untold[PAGES];

hidden int rule_at, rule_frame, replaced;

inline forgive(frame, bits) {
  owed[frame] = owed[frame] & ~(bits);
#if EXCUSES_RULE_A
  unexcused[frame] = unexcused[frame] & ~(bits);
#endif
}

inline settle(at) { cleared[at] = 0; cleared_by[at] = 0; untold[at] = 0 }

inline rules_let_go(at) {
  if
  :: FRAME(old_pte) != 0 && Refs[FRAME(old_pte)] != 0 ->
#if EXCUSES_RULE_A
    if
    :: (HAS(owed[FRAME(old_pte)], OWED_TO_ALL(at)) -> HAS(unexcused[FRAME(old_pte)], OWED_TO_ALL(at)) : !KNOWN_rule_a(site, 0)) ->
      unexcused[FRAME(old_pte)] = unexcused[FRAME(old_pte)] | OWED_TO_ALL(at)
    :: else
    fi;
#endif
    owed[FRAME(old_pte)] = owed[FRAME(old_pte)] | OWED_TO_ALL(at)
  :: else
  fi;
  if
  :: !HAS(new_pte, PRESENT) ->
    cleared[at] = (Refs[FRAME(old_pte)] == 0 -> RW : old_pte & (PFN | RW | HUGE));
    cleared_by[at] = _pid;
    untold[at] = SHARING
  :: else
  fi
}

/* Filling an entry that another thread cleared replaces nothing. */
inline rules_map(at) {
  replaced = (HAS(old_pte, PRESENT) -> old_pte : (cleared_by[at] == _pid -> cleared[at] : 0));
  REPORT_IF(replaced != 0 && HAS(replaced ^ new_pte, PFN) &&
    (HAS(replaced | new_pte, RW) || DATA(replaced) != DATA(new_pte)), rule_b, site, 0);
  settle(at);
  forgive(FRAME(new_pte), OWED_TO_ALL(at))
}

/* An entry that comes or goes with its whole table needs no lock. */
inline rules_change(at, whole) {
  REPORT_IF(!whole && !HOLDS_PTL(at), lock_misuse, site, 0);
  if
  :: SHARING != 0 && at < PAGES ->
    if :: HAS(old_pte, PRESENT) && REMAPS(old_pte, new_pte) -> rules_let_go(at) :: else fi;
    if :: HAS(new_pte, PRESENT) -> rules_map(at) :: else fi
  :: else
  fi
}

inline rules_notify(device, at, all) {
  if
  :: at < PAGES && (all || HAS(cleared[at], HUGE)) ->
    untold[at] = untold[at] & ~(1 << device);
    if :: untold[at] == 0 -> settle(at) :: else fi;
    for (rule_frame : 1 .. FRAMES - 1) { forgive(rule_frame, OWED_BIT(device, at)) };
    skip
  :: else
  fi
}

inline rules_free(frame) {
#if EXCUSES_RULE_A
  FAIL_IF(rule_a, unexcused[frame] != 0);
  /* The frame's next use is another page, and nothing can equal this one any more. */
  for (rule_at : 0 .. PAGES - 1) {
    if
    :: HAS(owed[frame], OWED_TO_ALL(rule_at)) && (cleared[rule_at] & (PFN - 1)) == (TAG | frame << 1) -> cleared[rule_at] = RW
    :: else
    fi
  };
  forgive(frame, -1)
#else
  FAIL_IF(rule_a, owed[frame] != 0)
#endif
}

/* held, spinlocks, ranges, range_sum and range_known belong to each thread. */
#define MISUSE_IF(condition) REPORT_IF(condition, lock_misuse, site, 0)
inline rules_lock(spins, change) { held = held + change; spinlocks = spinlocks + spins * change }
inline may_sleep() { REPORT_IF(spinlocks > 0, sleep_in_atomic, site, 0) }

/* Ranges may close in any order, so their bounds are summed. */
inline open_range(start, end) {
  range_known = (ranges == 0 -> KNOWN_unbalanced_range(site, 0) : range_known);
  ranges++;
  range_sum = range_sum + start * 128 + end
}

inline forget_ranges() { ranges = 0; range_sum = 0; range_known = 0 }

inline close_range(start, end) {
  range_sum = range_sum - (start * 128 + end);
  REPORT_IF(ranges == 0 || ranges == 1 && range_sum != 0, unbalanced_range, site, 0);
  if :: ranges > 1 -> ranges-- :: else -> forget_ranges() fi
}

inline rules_return() {
  MISUSE_IF(held != 0);
  FAIL_IF(unbalanced_range, ranges != 0 && !range_known);
  forget_ranges()
}
#else
#define MISUSE_IF(condition) skip
#define rules_change(at, whole) skip
#define rules_notify(device, at, all) skip
#define rules_free(frame) skip
#define rules_lock(spins, change) skip
#define rules_return() skip
#define may_sleep() skip
#define open_range(start, end) skip
#define close_range(start, end) skip
#endif
