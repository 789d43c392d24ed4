/** One text as editors, web pages and other systems save it. */
export function resaved(text: string): [string, Buffer][] {
  const utf16 = (content: string) => Buffer.from(content, 'utf16le');
  // These bytes are a Chinese character in GBK, and no UTF-8.
  const codePage = text.replace(/[^\0-\x7f]/g, '\xd2\xb3');
  return [
    ['with a byte-order mark', Buffer.from(`\ufeff${text}`)],
    ['with CRLF', Buffer.from(text.replaceAll('\n', '\r\n'))],
    ['with CR', Buffer.from(text.replaceAll('\n', '\r'))],
    ['with no last newline', Buffer.from(text.trimEnd())],
    ['with a Ctrl-Z at the end', Buffer.from(`${text}\x1a`)],
    ['with tabs', Buffer.from(text.replace(/^ +/gm, '\t'))],
    ['with non-breaking spaces', Buffer.from(text.replaceAll(' ', '\u00a0'))],
    ['as UTF-16LE', utf16(`\ufeff${text}`)],
    ['as UTF-16BE', utf16(`\ufeff${text}`).swap16()],
    ['as UTF-16LE with no mark', utf16(text)],
    ['as UTF-16BE with no mark', utf16(text).swap16()],
    ['as Latin-1', Buffer.from(text.replace(/[^\0-\xff]/g, '?'), 'latin1')],
    ['as GBK', Buffer.from(codePage, 'latin1')],
  ];
}
