/** What a key scan's commit hands to history. Its files hold the business key's columns under their lake names. */
export interface KeysState {
  /** When the scan began, after every batch up to the commit's `batch` had been read. ISO 8601. */
  readonly scannedAt: string;
}
