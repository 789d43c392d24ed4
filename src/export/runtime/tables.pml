/* ---- The page tables, and accesses through them. ---- */

hidden int table_at, gone, moved;

inline set_pte(at, value) {
  old_pte = pte[at];
  new_pte = value;
  new_mark = 0;
  rules_change(at);
  harms_change(at);
  pte[at] = new_pte;
  tlbs_change(at);
  result = old_pte
}

#define MAPS(at, page) (FRAME(page) != 0 && HAS(pte[at], PRESENT) && FRAME(pte[at]) == FRAME(page))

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
inline walk(at, writes) {
  via = -1;
  entry = (HAS(pte[at], PRESENT) -> pte[at] & (PFN | RW) : 0);
  if :: writes && HAS(entry, RW) -> pte[at] = pte[at] | DIRTY :: else fi
}

/* way is 0 to walk the table, or one more than a stale slot. A write to a freed frame is not done. */
inline access(at, writes, value) {
  if
  :: way == 0 -> walk(at, writes)
  :: else -> via = SLOT(at, way - 1); entry = stale[via]
  fi;
  if
  :: entry == 0 || writes && !HAS(entry, RW) -> result = FAULT
  :: else ->
    gone = HAS(entry, FREED) || refs[FRAME(entry)] == 0;
    if :: writes && !gone -> data[FRAME(entry)] = value :: else fi;
    result = (writes -> 0 : (gone -> GARBAGE : data[FRAME(entry)]));
    moved = (writes -> value : result);
    harms_access(at, writes, moved, gone)
  fi
}
