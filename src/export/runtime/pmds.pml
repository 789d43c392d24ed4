/* ---- Where tables are pages: which table each pmd points to, and which one a thread has locked. ---- */

/* Each aligned pair of addresses has a pmd. The last may serve a single address. */
#define PAIRS ((PAGES + 1) / 2)
#define PMDS (MMS * PAIRS)
#define PMD(at) ((at) / PAGES * PAIRS + (at) % PAGES / 2)
#define HALF(at) ((at) % PAGES % 2)
#define FIRST_OF_PAIR(at) ((at) - HALF(at))
#define IN_PAIR(at, start, end) ((start) < (end) && (ADDRESS(at) | 1) >= (start) && (ADDRESS(at) & ~1) < (end))

#if TABLES
/* A table goes by its frame, whose two words are its entries. Pte shows them at each address that it serves. */
byte pmd[PMDS];
int table_frames;
#define TABLE_AT(at) pmd[PMD(at)]
#define IS_TABLE(frame) HAS(table_frames, 1 << (frame))
#define add_table(frame) table_frames = table_frames | 1 << (frame)
#define drop_table(frame) table_frames = table_frames & ~(1 << (frame))
#define TABLE_ENTRY(frame, at) (HALF(at) == 0 -> Data[frame] : SecondHalf[frame])
#define SET_TABLE_ENTRY(frame, at, value) if :: HALF(at) == 0 -> Data[frame] = value :: else -> SecondHalf[frame] = value fi

/* For each thread and pmd, what its hold of ptl(addr) consists of: a table's lock, the pmd's, or both. */
byte ptl_hold[THREADS * PMDS];
#define HOLD(at) ptl_hold[SELF * PMDS + PMD(at)]
#define OF_PMD 32
#define LOCKED_TABLE(at) (HOLD(at) % OF_PMD)
#define HOLDS_PTL(at) HAS((TABLE_AT(at) == 0 -> PMD_PTL[FIRST_OF_PAIR(at)] : TABLE_PTL[TABLE_AT(at)]), ME)

/* The entry as the running thread sees it. A locked table that has been freed is empty. */
#define touch_locked(at) harms_walk(LOCKED_TABLE(at) != 0 && !IS_TABLE(LOCKED_TABLE(at)))
#define ENTRY(at) (LOCKED_TABLE(at) == 0 -> Pte[at] : (IS_TABLE(LOCKED_TABLE(at)) -> TABLE_ENTRY(LOCKED_TABLE(at), at) : 0))

/* The address spaces that have a table, one bit each. */
hidden int spaces, pmd_n;

inline find_spaces(frame) {
  spaces = 0;
  for (pmd_n : 0 .. PMDS - 1) { spaces = spaces | (pmd[pmd_n] == frame) << pmd_n / PAIRS };
  skip
}

/* The export has worked out which entries there can be, and a plain store could make any other. */
#define fit_store(page) FAIL_IF(stores_to_table, IS_TABLE(FRAME(page)))
#else
#define IS_TABLE(frame) false
#define drop_table(frame) skip
#define ENTRY(at) Pte[at]
#define touch_locked(at) skip
#define fit_store(page) skip
#endif
