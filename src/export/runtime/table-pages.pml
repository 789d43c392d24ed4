/* ---- Tables as pages: making, linking, reading and writing them. ---- */

#if TABLES
hidden int table, alias, pair_at, stored;

#define for_pair(each, at) for (each : FIRST_OF_PAIR(at) .. FIRST_OF_PAIR(at) + (FIRST_OF_PAIR(at) % PAGES + 1 < PAGES))
/* Whether the entry of `table` for one address shows at another. With no table, an address has its own. */
#define SHOWS_AT(other, at) (table == 0 -> (other) == (at) : TABLE_AT(other) == table && HALF(other) == HALF(at))

inline make_table() { take_frame(0); add_table(fresh) }

inline pte_alloc_one() { may_sleep(); make_table() }

/* A pmd gets a table around the entries that are there. The holder of its ptl holds the table's lock too. */
inline supply_table(at) {
  make_table();
  table = fresh;
  TABLE_AT(at) = table;
  for_pair(alias, at) { SET_TABLE_ENTRY(table, alias, Pte[alias]) };
  if :: HOLD(at) == OF_PMD -> take_table(at, table) :: else fi
}

inline write_entry(at, value) {
  stored = value;
  table = (LOCKED_TABLE(at) == 0 -> TABLE_AT(at) : LOCKED_TABLE(at));
  if :: table == 0 && stored != 0 && !HAS(stored, HUGE) -> supply_table(at) :: else fi;
  if :: IS_TABLE(table) -> SET_TABLE_ENTRY(table, at, stored) :: else fi;
  for (alias : 0 .. ADDRS - 1) {
    if :: SHOWS_AT(alias, at) -> replace_entry(alias, stored, false) :: else fi
  };
  refill_from(table)
}

inline dirty_entry(at) {
  table = TABLE_AT(at);
  for (alias : 0 .. ADDRS - 1) { Pte[alias] = Pte[alias] | (SHOWS_AT(alias, at) -> DIRTY : 0) };
  if :: table != 0 -> SET_TABLE_ENTRY(table, at, Pte[at]); refill_from(table) :: else fi
}

#define TABLE_PAGE (table == 0 -> 0 : TAG | table << 1)

inline pmd_table(addr) {
  table = TABLE_AT(AT(addr));
  if :: table != 0 && IS_WALKING(SELF) -> rules_walk(table) :: else fi;
  result = TABLE_PAGE
}

inline pmd_clear(addr) {
  pair_at = AT(addr);
  table = TABLE_AT(pair_at);
  if
  :: table != 0 ->
    rules_unlink(pair_at, table);
    for_pair(alias, pair_at) {
      new_mark = 0;
      if :: Pte[alias] != 0 -> replace_entry(alias, 0, true) :: else fi;
      harms_unlink(alias);
      keep_pointer(alias, table)
    };
    TABLE_AT(pair_at) = 0
  :: else
  fi;
  result = TABLE_PAGE
}

inline pmd_populate(addr, page) {
  harms_touch(page);
  if
  :: Refs[FRAME(page)] != 0 ->
    pmd_clear(addr);
    table = FRAME(page);
    TABLE_AT(pair_at) = table;
    rules_link(pair_at, table);
    for_pair(alias, pair_at) {
      drop_pointers(alias, HOLDERS, table);
      stored = TABLE_ENTRY(table, alias);
      if :: Pte[alias] != stored -> replace_entry(alias, stored, true) :: else fi
    };
    skip
  :: else
  fi
}

inline table_entry(addr, page) {
  pair_at = AT(addr);
  table = FRAME(page);
  result = (IS_TABLE(table) -> TABLE_ENTRY(table, pair_at) : 0);
  find_foreign(pair_at, table, result);
  harms_walk(!IS_TABLE(table) || IS_FOREIGN)
}

/* The starting state has a linked table's entries in Pte alone. */
inline tables_start() {
  for (alias : 0 .. ADDRS - 1) {
    table = TABLE_AT(alias);
    if :: table != 0 -> SET_TABLE_ENTRY(table, alias, Pte[alias]) :: else fi;
    harms_start(alias)
  };
  skip
}
#else
#define pmd_table(addr) skip
#define pmd_clear(addr) skip
#define pmd_populate(addr, page) harms_touch(page)
#define table_entry(addr, page) harms_walk(true)
#endif
