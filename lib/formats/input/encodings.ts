import { isAscii, isUtf8, transcode } from 'node:buffer';
import { PermanentError } from '../../base/errors.ts';

/** Without an encoding, each line is UTF-8 if it can be, and otherwise Windows-1252 if it then reads as Western text. */
export type Encoding = string | undefined;

/** Marks a line that could not be decoded. No decoder produces a lone surrogate, so no real text has one. */
export const UNDECODED = '\ud800';

/** Bytes 0x80 to 0x9f. Node's own decoder treats them as Latin-1 in some releases. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';
const SINGLE_BYTE = /^(windows-|iso-8859-|koi8-|ibm866|macintosh|x-mac-)/;

const LETTER = 'À-ÖØ-öø-ÿŒœŠšŽž';
/** What text in another code page, or damaged UTF-8, looks like when it is read as Windows-1252. */
const NOT_WESTERN = new RegExp(
  [
    '[\\0\\x81\\x8d\\x8f\\x90\\x9d‚ƒ†‡ˆ˜Ÿ¤¦¨¬¯¸ÿ]',
    '[^\\0-\\x7f\\xa0‘’“”«»–—…]{4}|[§©®°±²³µ¹¼½¾ªº]{2}',
    `(?<![A-Za-z${LETTER}])[${LETTER}]{2,}(?![A-Za-z${LETTER}])`,
    '[a-zß-öø-þ][À-ÖØ-ÞŒŠŽ]',
    `[£¥§±²³¹¼½¾¶÷‰‹›¢][a-z${LETTER}]|[a-z${LETTER}][£¥§¹¼¾¶¿¡„]`,
    '[ÂÃ][€-™\\xa0-¿]|â€',
  ].join('|'),
);

export function canonicalEncoding(label: string): string | undefined {
  try {
    return new TextDecoder(label.replace(/^utf-?16-?([lb]e)?$/i, 'utf-16$1').replace(/^latin-1$/i, 'latin1')).encoding;
  } catch {
    return undefined;
  }
}

/** True when a line break or a quote is one byte that is never part of another character, so that a file can be split. */
export function isByteOriented(encoding: Encoding): boolean {
  return encoding === undefined || encoding === 'utf-8' || SINGLE_BYTE.test(encoding);
}

/** A byte-order mark decides, then the option, and then the first bytes if they can. */
export function detectEncoding(head: Buffer, option: string | undefined): { encoding: Encoding; markBytes: number } {
  const mark = head.toString('hex', 0, 3);
  if (mark === 'efbbbf') return { encoding: 'utf-8', markBytes: 3 };
  if (mark.startsWith('fffe')) return { encoding: 'utf-16le', markBytes: 2 };
  if (mark.startsWith('feff')) return { encoding: 'utf-16be', markBytes: 2 };
  if (option !== undefined) return { encoding: canonicalEncoding(option), markBytes: 0 };
  return { encoding: unmarkedUtf16(head) ?? (hasUtf8Line(head) ? 'utf-8' : undefined), markBytes: 0 };
}

/** In UTF-16, every ASCII character has a zero byte, always on the same side. */
function unmarkedUtf16(head: Buffer): Encoding {
  if (!head.includes(0)) return undefined;
  const zeros = [0, 0];
  const breaks = [0, 0];
  for (let at = 0; at + 1 < head.length; at += 2) {
    for (const side of [0, 1]) {
      if (head[at + side] !== 0) continue;
      zeros[side]++;
      if (head[at + 1 - side] === 10) breaks[side]++;
    }
  }
  const isLikely = (side: number): boolean =>
    zeros[side] > 4 * zeros[1 - side] &&
    zeros[side] > 1 &&
    (zeros[side] > head.length / 4 || (breaks[side] > 0 && !isUtf8(head)));
  if (isLikely(1)) return 'utf-16le';
  return isLikely(0) ? 'utf-16be' : undefined;
}

function hasUtf8Line(head: Buffer): boolean {
  if (isAscii(head)) return false;
  const line = /[^\r\n]*[\x80-\xff][^\r\n]*/y;
  const text = head.toString('latin1');
  const first = text.search(/[\x80-\xff]/);
  line.lastIndex = Math.max(text.lastIndexOf('\n', first), text.lastIndexOf('\r', first)) + 1;
  return isUtf8(Buffer.from(line.exec(text)?.[0] ?? '', 'latin1'));
}

function fromWindows1252(latin1: string): string {
  return latin1.replace(/[\x80-\x9f]/g, (character) => WINDOWS_1252[character.charCodeAt(0) - 0x80]);
}

export interface Decoded {
  readonly text: string;
  /** Some line holds `UNDECODED`. */
  readonly isDamaged?: boolean;
  /** Some line was taken for Windows-1252. */
  readonly isGuess?: boolean;
}

/** Decodes whole lines in a byte-oriented encoding. What a line gives never depends on its neighbours. */
export function decode(bytes: Buffer, encoding: Encoding): Decoded {
  if (isAscii(bytes)) return { text: bytes.toString('latin1') };
  const whole = decodeStrictly(bytes, encoding ?? 'utf-8');
  if (whole !== undefined) return { text: whole };
  let [isDamaged, isGuess] = [false, false];
  const text = bytes.toString('latin1').replace(/[^\r\n]+/g, (line) => {
    if (!/[\x80-\xff]/.test(line)) return line;
    const strict = decodeStrictly(Buffer.from(line, 'latin1'), encoding ?? 'utf-8');
    if (strict !== undefined) return strict;
    const western = fromWindows1252(line);
    if (encoding === undefined && !NOT_WESTERN.test(western)) {
      isGuess = true;
      return western;
    }
    isDamaged = true;
    // The mark goes where the first bad byte may be, so that it never stands before a quote that opens a cell.
    return line.replace(/[\x80-\xff]/, `${UNDECODED}$&`);
  });
  return { text, isDamaged, isGuess };
}

function decodeStrictly(bytes: Buffer, encoding: string): string | undefined {
  // Going through UTF-16 is several times quicker than V8's own decoder.
  if (encoding === 'utf-8') return isUtf8(bytes) ? transcode(bytes, 'utf8', 'utf16le').toString('utf16le') : undefined;
  if (encoding === 'windows-1252') return fromWindows1252(bytes.toString('latin1'));
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

/** A stream in any encoding as UTF-8, without its byte-order mark. */
export async function* toUtf8(chunks: AsyncIterable<Buffer>, encoding: string, path: string): AsyncGenerator<Buffer> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  let offset = 0;
  const convert = (chunk?: Buffer): Buffer => {
    try {
      return Buffer.from(decoder.decode(chunk, { stream: chunk !== undefined }));
    } catch (cause) {
      const where = chunk ? `between bytes ${offset} and ${offset + chunk.length}` : 'at its end';
      throw new PermanentError(
        `${path} is not valid ${encoding} ${where}; it is damaged, or needs another encoding option`,
        { cause },
      );
    }
  };
  for await (const chunk of chunks) {
    yield convert(chunk);
    offset += chunk.length;
  }
  yield convert();
}
