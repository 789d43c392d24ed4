/* ---- Where tables are pages, ptl(addr) is the lock of the table that is there as it is taken, or else the pmd's. ---- */

#if TABLES
#define PTL_TABLE(at) (HOLD(at) == 0 -> TABLE_AT(at) : LOCKED_TABLE(at))
#define CAN_TAKE_PTL(at) ((PTL_TABLE(at) == 0 -> PMD_PTL[FIRST_OF_PAIR(at)] : TABLE_PTL[PTL_TABLE(at)]) == 0)
hidden int ptl_at, ptl_table;

inline take_table(at, frame) {
  take(TABLE_PTL[frame], true, true);
  if :: LOCKED_TABLE(at) == 0 -> enter_table() :: else fi;
  HOLD(at) = HOLD(at) | frame
}

inline take_ptl(at) {
  ptl_at = at;
  ptl_table = PTL_TABLE(ptl_at);
  if
  :: ptl_table != 0 -> take_table(ptl_at, ptl_table)
  :: else -> take(PMD_PTL[FIRST_OF_PAIR(ptl_at)], true, true); HOLD(ptl_at) = OF_PMD
  fi
}

inline try_take_ptl(at) {
  result = CAN_TAKE_PTL(at);
  if :: result -> take_ptl(at) :: else fi
}

inline release_ptl(at) {
  ptl_at = at;
  ptl_table = LOCKED_TABLE(ptl_at);
  MISUSE_IF(HOLD(ptl_at) == 0);
  if :: HAS(HOLD(ptl_at), OF_PMD) -> release(PMD_PTL[FIRST_OF_PAIR(ptl_at)], true, true) :: else fi;
  HOLD(ptl_at) = 0;
  if :: ptl_table != 0 -> release(TABLE_PTL[ptl_table], true, true); leave_table() :: else fi
}
#endif
