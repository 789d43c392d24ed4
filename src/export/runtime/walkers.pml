/* ---- Threads that walk with no lock, and waiting for them. ---- */

#if SECTIONS
/* How deep each thread is in RCU read sections, and in those with interrupts off. */
byte rcu_depth[THREADS], irq_depth[THREADS];
#define IS_WALKING(thread) (rcu_depth[thread] + irq_depth[thread] != 0)
#define HAS_IRQS_OFF(thread) (irq_depth[thread] != 0)
hidden int walker, walker_set;

#if TABLES
/* The holder of a table's ptl is an RCU reader too. */
byte ptl_depth[THREADS];
#define IS_READER(thread) (IS_WALKING(thread) || ptl_depth[thread] != 0)
#else
#define IS_READER(thread) IS_WALKING(thread)
#endif

inline find_walkers(by_ipi) {
  walker_set = 0;
  for (walker : 0 .. THREADS - 1) { walker_set = walker_set | (by_ipi -> HAS_IRQS_OFF(walker) : IS_READER(walker)) << walker };
  skip
}

#if WAITS
/* For each thread, those that it still waits for: first in a grace period, then after an IPI. */
THREAD_SET awaited[THREADS * 2];
#define AWAITED(thread, by_ipi) awaited[(thread) * 2 + (by_ipi)]

inline mark_walkers(by_ipi) { find_walkers(by_ipi); AWAITED(SELF, by_ipi) = walker_set & ~ME }

inline end_waits() {
  for (walker : 0 .. THREADS - 1) {
    AWAITED(walker, false) = AWAITED(walker, false) & ~(IS_READER(SELF) -> 0 : ME);
    AWAITED(walker, true) = AWAITED(walker, true) & ~(HAS_IRQS_OFF(SELF) -> 0 : ME)
  };
  skip
}
#else
#define end_waits() skip
#endif

#if DEFERS
/* The frames that are to lose a reference, and beside each the readers that must leave first. */
byte deferred[DEFERS];
THREAD_SET deferred_for[DEFERS];
hidden int defer_n, due;

inline put_page_rcu(page) {
  find_walkers(false);
  if
  :: walker_set != 0 && IS_COUNTED(page) ->
    defer_n = 0;
    do
    :: deferred[defer_n] != 0 -> defer_n++; FAIL_IF(too_many_frees, defer_n == DEFERS)
    :: else -> break
    od;
    deferred[defer_n] = FRAME(page);
    deferred_for[defer_n] = walker_set
  :: else -> put_page(page)
  fi
}

/* The last reader to leave drops the reference, in its own step. */
inline end_deferrals() {
  for (defer_n : 0 .. DEFERS - 1) {
    deferred_for[defer_n] = deferred_for[defer_n] & ~(IS_READER(SELF) -> 0 : ME);
    if
    :: deferred[defer_n] != 0 && deferred_for[defer_n] == 0 -> due = deferred[defer_n] << 1; deferred[defer_n] = 0; put_page(due)
    :: else
    fi
  };
  skip
}
#else
#define end_deferrals() skip
#endif

/* To the rules, a section is a spinlock that has no name. */
inline enter_section(nesting) {
  FAIL_IF(too_many_sections, nesting == NESTING);
  nesting++;
  rules_lock(true, 1)
}

inline leave_section(nesting) {
  MISUSE_IF(nesting == 0);
  if :: nesting != 0 -> nesting--; rules_lock(true, -1) :: else fi;
  if :: !IS_WALKING(SELF) -> rules_walk(0) :: else fi;
  end_waits();
  end_deferrals()
}

#define enter_table() ptl_depth[SELF]++
#define leave_table() ptl_depth[SELF]--; end_waits(); end_deferrals()
#else
#define IS_WALKING(thread) false
#define enter_table() skip
#define leave_table() skip
#endif
