declare const KINDLING_BUILD: string | undefined;

/** A digest of the engine's source and dependencies, which the build fills in. Two builds that share it compute alike. */
export const ENGINE_BUILD: string = typeof KINDLING_BUILD === 'string' ? KINDLING_BUILD : 'source';
