sources:
  shop:
    db_engine: postgres
    db_url_env: SHOP_URL
    tables:
      - extract_table: products
        name: products
      - extract_table: customers
        name: customers
        hwm_col_name: updated_at
        mirror: true
        history: { ignore_columns: [updated_at] }
      - extract_table: orders
        name: orders
        hwm_col_name: id
        num_partitions: 2
        extract_s3_partitions: [region]
        transform:
          casts: { total: "decimal(12,2)" }
          hash_keys: { order_key: [region, id] }
          year_month: ordered_at
