// Some databases keep in each row the id of the transaction that wrote it. That is a watermark which every table has.

/** Where a server's transactions stood at one moment. Ids are whole numbers that never come round. */
export interface Horizon {
  /** Every transaction below it had ended. */
  readonly oldest: string;
  /** None from it on had. */
  readonly next: string;
  /** The database and the table, and then the server where it says which it is. Ids mean nothing in another. */
  readonly table: string;
  readonly server?: string;
  /** Differs after a failover or a recovery from the log, either of which may give ids out a second time. */
  readonly timeline?: string;
  /** When the server was started. */
  readonly started: string;
  /** An id that is not below the one at which the server started. Left out where it cannot say. */
  readonly startedBy?: string;
  /** The relations that hold the table's rows. One that is attached brings rows of any age. */
  readonly parts: readonly string[];
  /** Differs after a rewrite, which may give every row a new id. */
  readonly storage: string;
}
