/* ---- Accesses that use no TLB, and their harms: those through a pin, and writes to the page cache. ---- */

#if PINS
hidden int heir_at;

inline harms_pin_read(at, page, value) {
  if
  :: HAS(WRITERS(FRAME(page)), ~SPACE(at)) && !IS_COMMON(page) -> REPORT(revoked_access, site, 0)
  :: else ->
    REPORT_IF(!HAS(given_up[FRAME(page)], 1 << at) && latest[at] != value && latest[at] != UNKNOWN,
      stale_read, TAKER(FRAME(page)), site)
  fi
}

/* A write to a page that its address has given up shows wherever the page is by now, or comes to be. */
inline spread(at, page, value) {
  for (heir_at : at / PAGES * PAGES .. at / PAGES * PAGES + PAGES - 1) {
    if
    :: !HAS(Pte[heir_at], PRESENT) -> record(heir_at, UNKNOWN, 0)
    :: HAS(Pte[heir_at], PRESENT) && !HAS(Pte[heir_at] ^ page, 63) -> record(heir_at, value, 0)
    :: else
    fi
  };
  skip
}

inline harms_pin_write(at, page, value) {
  pins_write(at, FRAME(page));
  if
  :: HAS(given_up[FRAME(page)], 1 << at) -> spread(at, page, value)
  :: else ->
    if
    :: HAS(Pte[at], PRESENT) && DATA(Pte[at]) != value -> REPORT(lost_write, TAKER(FRAME(page)), site)
    :: else -> written(at); record(at, value, CAUSE(site))
    fi
  fi
}
#else
#define harms_pin_read(at, page, value) skip
#define harms_pin_write(at, page, value) skip
#endif

hidden int direct_at;

inline pin_read(addr, page) {
  direct_at = AT(addr);
  page_load(page);
  if :: Refs[FRAME(page)] != 0 -> harms_pin_read(direct_at, page, result) :: else fi
}

inline pin_write(addr, page, value) {
  direct_at = AT(addr);
  page_store(page, value);
  if :: Refs[FRAME(page)] != 0 -> harms_pin_write(direct_at, page, value) :: else fi
}

inline cache_write(addr, page, value) {
  page_store(page, value);
#if CACHE_WRITES
  if :: Refs[FRAME(page)] != 0 && addr < PAGES && heir[addr % MM_SIZE] != 0 -> record(heir[addr % MM_SIZE] - 1, value, 0) :: else fi
#endif
}
