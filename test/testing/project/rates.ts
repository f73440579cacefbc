export async function rateOf(_currency: string): Promise<number> {
  throw new Error('the real service was called');
}
