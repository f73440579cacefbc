import { BackendError, messageOf } from '../../base/errors.ts';
import type { Call } from '../../closures/closure.ts';
import { isEngineFault } from '../../storage/scratch.ts';
import { DRIVER_CELLS, wholeOf } from '../model/model.ts';
import { type Work, workOn } from '../shards/piece-work.ts';
import { cutByWeight, pieceOf } from '../shards/pieces.ts';
import type { SegmentReader } from '../shards/segment-reader.ts';
import { cellCount } from '../shards/segments.ts';
import { segmentsWithin, unsharedLayers } from '../shards/version.ts';
import { fanOut } from './fan-out.ts';
import type { ParameterHost } from './host.ts';
import type { ModelState } from './model-state.ts';

/** The most items that the driver writes itself, and about the most that one task does. */
const BLOCKS_PER_WRITER = 25_000;
/** The most cells that the driver compares to find them. */
const DRIVER_COMPARED_CELLS = 4 * DRIVER_CELLS;

/** Adds to the table the difference between the version that it has and the current one. */
export async function publish(
  host: ParameterHost,
  reader: SegmentReader,
  call: Call,
  state: ModelState,
  epoch: number,
): Promise<void> {
  const { shape, model, version, table } = state;
  const inputs = unsharedLayers(table.published, version);
  const { blocks } = host.table;
  if (inputs.length > 0 && !blocks) {
    await host.journal.step('the cost of publishing a model', () =>
      host.table.estimate?.(shape, { blocksWritten: table.pendingBlocks }),
    );
  } else if (inputs.length > 0) {
    const work: Work = { kind: 'publish', place: { model, generation: table.generation }, epoch };
    const operands = [state.operand(0, table.published), state.operand()];
    const cells = cellCount(inputs.flat());
    const writers = Math.max(table.pendingBlocks / BLOCKS_PER_WRITER, cells / DRIVER_COMPARED_CELLS);
    if (writers <= 1) {
      await host.journal.effect('publishing a model', async () => {
        await workOn(work, { part: wholeOf(shape), operands, inputs }, reader, blocks).catch((cause: unknown) => {
          // The table is now in neither version, and only another driver can finish the change.
          throw isEngineFault(cause)
            ? cause
            : new BackendError(`a model could not be stored: ${messageOf(cause)}`, { cause });
        });
      });
    } else {
      const parts = cutByWeight(wholeOf(shape), inputs.flat(), shape.blockCells, cells / Math.ceil(writers));
      const pieces = parts.map((part) => ({
        ...pieceOf(part, operands),
        inputs: inputs.map((layer) => segmentsWithin(layer, part)),
      }));
      await fanOut(host, { ...call, name: 'publish model' }, work, pieces);
    }
  }
  state.releasing(() => table.markPublished(version));
}
