if exists('b:did_ftplugin')
  finish
endif
let b:did_ftplugin = 1

" This compiles the model and searches nothing. With --no, npx downloads nothing.
let &l:makeprg = 'npx --no mmufuzz models %:S'
let b:undo_ftplugin = 'setlocal makeprg<'
