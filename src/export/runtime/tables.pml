/* ---- The page tables, and accesses through them. ---- */

hidden int table_at, gone, moved, half, halves, before, wanted;

inline ptep_get(addr) { table_at = AT(addr); touch_locked(table_at); result = ENTRY(table_at) }

/* Changes what one address shows. `whole` says that the entry comes or goes with its table. */
inline replace_entry(at, value, whole) {
  old_pte = Pte[at];
  new_pte = value;
  new_mark = 0;
  rules_change(at, whole);
  harms_change(at);
  Pte[at] = new_pte;
  rmaps_change(whole);
  tlbs_change(at)
}

#if !TABLES
#define write_entry(at, value) replace_entry(at, value, false)
#define dirty_entry(at) Pte[at] = Pte[at] | DIRTY
#endif

/* Changes the entry at addr, and if halves is 2, then the other of its pair. */
inline change_entry(addr, value) {
  table_at = AT(addr);
  touch_locked(table_at);
  before = ENTRY(table_at);
  for (half : 0 .. halves - 1) {
    table_at = AT(addr ^ half);
    old_pte = ENTRY(table_at);
    write_entry(table_at, value)
  };
  result = before
}

inline set_entry(addr, value) {
  wanted = value;
  halves = 1 + HAS(wanted, HUGE);
  change_entry(addr, wanted & ~(halves - 1) | table_at % PAGES & (halves - 1))
}

inline clear_bits(addr, bits) {
  table_at = AT(addr);
  halves = 1 + HAS(ENTRY(table_at), HUGE);
  change_entry(addr, old_pte & ~(bits))
}

#define MAPS(at, page) (FRAME(page) != 0 && HAS(Pte[at], MAPPING) && FRAME(Pte[at]) == FRAME(page))

inline page_mapcount(page) {
  result = 0;
  for (table_at : 0 .. ADDRS - 1) { result = result + MAPS(table_at, page) };
  skip
}

inline rmap_next(page, from) {
  result = -1;
  for (table_at : 0 .. ADDRS - 1) {
    if
    :: result < 0 && from >= 0 && ADDRESS(table_at) >= from && MAPS(table_at, page) -> result = ADDRESS(table_at)
    :: else
    fi
  };
  skip
}

/* The hardware sets the dirty bit atomically, with no lock. */
inline walk(addr, writes) {
  via = -1;
  entry = (HAS(Pte[AT(addr)], PRESENT) -> Pte[AT(addr)] & (PFN | RW) : 0);
  if
  :: writes && HAS(entry, RW) ->
    for (half : 0 .. HAS(Pte[AT(addr)], HUGE)) { table_at = AT(addr ^ half); dirty_entry(table_at) };
    skip
  :: else
  fi
}

inline walk_mirror(at) {
  entry = 0;
  for (table_at : SLOT(at, 0) .. SLOT(at, SLOTS - 1)) {
    if :: HAS(stale[table_at], IN_TABLE(tlb_used)) -> via = table_at; entry = stale[via] :: else fi
  };
  skip
}

/* way is 0 to walk the table, or one more than a stale slot. A write to a freed frame is not done. */
inline access(addr, writes, value) {
  if
#if MIRRORED
  :: way == 0 && HAS(tlb_used, MIRRORS) -> walk_mirror(AT(addr))
#endif
  :: way == 0 && !HAS(tlb_used, MIRRORS) -> walk(addr, writes)
  :: else -> via = SLOT(AT(addr), way - 1); entry = stale[via]
  fi;
  if
  :: entry == 0 || writes && !HAS(entry, RW) -> result = FAULT
  :: else ->
    gone = HAS(entry, FREED) || Refs[FRAME(entry)] == 0;
    if :: writes && !gone -> fit_store(entry); SET_DATA(entry, value) :: else fi;
    result = (writes -> 0 : (gone -> GARBAGE : DATA(entry)));
    moved = (writes -> value : result);
    harms_access(AT(addr), writes, moved, gone)
  fi
}
