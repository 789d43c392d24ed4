/* ---- Frames. The lowest free one is handed out. ---- */

hidden int fresh;

inline take_frame(contents) {
  fresh = 1;
  do
  :: fresh < FRAMES && Refs[fresh] != 0 -> fresh++
  :: else -> break
  od;
  FAIL_IF(raise_FRAMES, fresh == FRAMES);
  wipe_frame(fresh);
  Refs[fresh] = 1;
  Data[fresh] = contents;
#if HALVES == 2
  SecondHalf[fresh] = contents;
#endif
  result = TAG | fresh << 1
}

inline alloc_page() { may_sleep(); take_frame(GARBAGE) }

inline get_page(page) {
  harms_touch(page);
  FAIL_IF(too_many_references, Refs[FRAME(page)] == 255);
  if :: IS_COUNTED(page) -> Refs[FRAME(page)]++ :: else fi
}

inline get_page_unless_zero(page) {
  result = Refs[FRAME(page)] != 0;
  if :: result -> get_page(page) :: else fi
}

inline free_frame(frame) {
  rules_free(frame);
  rules_free_table(frame);
  sharing_free(frame);
  pins_free(frame);
  drop_table(frame);
  tlbs_free(frame);
  wipe_frame(frame)
}

inline put_page(page) {
  harms_touch(page);
  if
  :: IS_COUNTED(page) ->
    Refs[FRAME(page)]--;
#if TABLES
    find_spaces(FRAME(page));
    if
    :: Refs[FRAME(page)] == 0 && spaces != 0 -> crash()
    :: Refs[FRAME(page)] == 0 && spaces == 0 -> free_frame(FRAME(page))
    :: else
    fi
#else
    if :: Refs[FRAME(page)] == 0 -> free_frame(FRAME(page)) :: else fi
#endif
  :: else
  fi
}

inline page_load(page) {
  harms_touch(page);
  result = (Refs[FRAME(page)] != 0 -> DATA(page) : GARBAGE)
}

inline page_store(page, value) {
  harms_touch(page);
  if :: Refs[FRAME(page)] != 0 -> fit_store(page); SET_DATA(page, value) :: else fi
}
