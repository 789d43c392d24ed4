/** Makes text from a model or an entry safe to print: no control characters but line breaks. */
export const printable = (text: string): string =>
  text
    .replaceAll('\t', ' ')
    .replace(/[^\P{Cc}\n]|\p{Cs}|[\ufffe\uffff]|[\u202a-\u202e\u2066-\u2069]/gu, '\uFFFD');
