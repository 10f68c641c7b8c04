/** What a source shows of a table's past. Each text is opaque, and says something only beside an earlier one. */
export interface Lineage {
  /** The server's release. An upgrade may change all the rest. */
  readonly release: string;
  /** Differs for a table that was made again, or restored into another database. */
  readonly identity?: string;
  /** Differs after those too, and after a rewrite, but not after a truncate. */
  readonly created?: string;
  /** Differs after a truncate or a rewrite. Left out where the role cannot see it. */
  readonly storage?: string;
  /** Whether new storage would be that of a truncate. */
  readonly emptied: boolean;
  /** How many transactions the server has had. It falls only when the server is restored. */
  readonly transactions?: string;
  /** The sequence of the watermark, or else one of the table's. */
  readonly counter?: Counter;
}

export interface Counter {
  readonly feedsWatermark: boolean;
  /** Differs once it was restarted. */
  readonly start?: string;
  /** Left out where the role may not read it. */
  readonly next?: string;
}
