;; The trainers' inner loops, on 128 bits an instruction. `npx tsx scripts/assemble.ts` makes kernels-wasm.ts.
;; Every i32 parameter is an address or a length in bytes. There is at least one row, and $rowBytes is above 0.
(module
  (memory (export "memory") 1)

  ;; $centers holds groups of four centres, and a group holds the four's first cells, then their second, and so on.
  ;; Each lane adds up one centre's squares in the order of the cells, so the sums are those of a plain loop.
  (func (export "assign")
    (param $centers i32) (param $centersEnd i32) (param $row i32) (param $rowsEnd i32) (param $rowBytes i32)
    (param $distances i32) (param $clusters i32)
    (local $rowEnd i32) (local $cell i32) (local $at i32) (local $first i32) (local $nearest i32)
    (local $value v128) (local $gap v128) (local $low v128) (local $high v128)
    (local $least f64) (local $sum f64)
    (loop $eachRow
      (local.set $rowEnd (i32.add (local.get $row) (local.get $rowBytes)))
      (local.set $least (f64.const inf))
      (local.set $at (local.get $centers))
      (local.set $first (i32.const 0))
      (loop $eachGroup
        (local.set $low (v128.const f64x2 0 0))
        (local.set $high (v128.const f64x2 0 0))
        (local.set $cell (local.get $row))
        (loop $eachCell
          (local.set $value (v128.load64_splat (local.get $cell)))
          (local.set $gap (f64x2.sub (local.get $value) (v128.load (local.get $at))))
          (local.set $low (f64x2.add (local.get $low) (f64x2.mul (local.get $gap) (local.get $gap))))
          (local.set $gap (f64x2.sub (local.get $value) (v128.load offset=16 (local.get $at))))
          (local.set $high (f64x2.add (local.get $high) (f64x2.mul (local.get $gap) (local.get $gap))))
          (local.set $at (i32.add (local.get $at) (i32.const 32)))
          (local.set $cell (i32.add (local.get $cell) (i32.const 8)))
          (br_if $eachCell (i32.lt_u (local.get $cell) (local.get $rowEnd))))

        ;; The least of the four, found without a branch: which one wins cannot be predicted.
        (local.set $gap (f64x2.pmin (local.get $low) (local.get $high)))
        (local.set $gap (f64x2.pmin (local.get $gap)
          (i8x16.shuffle 8 9 10 11 12 13 14 15 0 1 2 3 4 5 6 7 (local.get $gap) (local.get $gap))))
        (local.set $sum (f64x2.extract_lane 0 (local.get $gap)))
        (local.set $nearest (select
          (i32.add (local.get $first) (i32.ctz (i32.or
            (i64x2.bitmask (f64x2.eq (local.get $low) (local.get $gap)))
            (i32.shl (i64x2.bitmask (f64x2.eq (local.get $high) (local.get $gap))) (i32.const 2)))))
          (local.get $nearest)
          (f64.lt (local.get $sum) (local.get $least))))
        (local.set $least (f64x2.extract_lane 0 (f64x2.pmin (f64x2.splat (local.get $least)) (local.get $gap))))
        (local.set $first (i32.add (local.get $first) (i32.const 4)))
        (br_if $eachGroup (i32.lt_u (local.get $at) (local.get $centersEnd))))

      (f64.store (local.get $distances) (local.get $least))
      (i32.store (local.get $clusters) (local.get $nearest))
      (local.set $distances (i32.add (local.get $distances) (i32.const 8)))
      (local.set $clusters (i32.add (local.get $clusters) (i32.const 4)))
      (local.set $row (local.get $rowEnd))
      (br_if $eachRow (i32.lt_u (local.get $row) (local.get $rowsEnd)))))

  ;; Stores each row's dot product with $weights in $products.
  (func (export "multiply")
    (param $weights i32) (param $cell i32) (param $rowsEnd i32) (param $rowBytes i32) (param $products i32)
    (local $rowEnd i32) (local $foursEnd i32) (local $at i32) (local $low v128) (local $high v128) (local $sum f64)
    (loop $eachRow
      (local.set $rowEnd (i32.add (local.get $cell) (local.get $rowBytes)))
      (local.set $foursEnd (i32.add (local.get $cell) (i32.and (local.get $rowBytes) (i32.const -32))))
      (local.set $at (local.get $weights))
      (local.set $low (v128.const f64x2 0 0))
      (local.set $high (v128.const f64x2 0 0))
      (loop $eachFour (if (i32.lt_u (local.get $cell) (local.get $foursEnd)) (then
        (local.set $low (f64x2.add (local.get $low)
          (f64x2.mul (v128.load (local.get $cell)) (v128.load (local.get $at)))))
        (local.set $high (f64x2.add (local.get $high)
          (f64x2.mul (v128.load offset=16 (local.get $cell)) (v128.load offset=16 (local.get $at)))))
        (local.set $cell (i32.add (local.get $cell) (i32.const 32)))
        (local.set $at (i32.add (local.get $at) (i32.const 32)))
        (br $eachFour))))
      (local.set $low (f64x2.add (local.get $low) (local.get $high)))
      (local.set $sum (f64.add (f64x2.extract_lane 0 (local.get $low)) (f64x2.extract_lane 1 (local.get $low))))
      (loop $eachLeft (if (i32.lt_u (local.get $cell) (local.get $rowEnd)) (then
        (local.set $sum (f64.add (local.get $sum) (f64.mul (f64.load (local.get $cell)) (f64.load (local.get $at)))))
        (local.set $cell (i32.add (local.get $cell) (i32.const 8)))
        (local.set $at (i32.add (local.get $at) (i32.const 8)))
        (br $eachLeft))))
      (f64.store (local.get $products) (local.get $sum))
      (local.set $products (i32.add (local.get $products) (i32.const 8)))
      (br_if $eachRow (i32.lt_u (local.get $cell) (local.get $rowsEnd)))))

  ;; Adds each row, times its number in $factors, to $sums.
  (func (export "addRows")
    (param $sums i32) (param $cell i32) (param $rowsEnd i32) (param $rowBytes i32) (param $factors i32)
    (local $pairsEnd i32) (local $at i32) (local $factor v128)
    (loop $eachRow
      (local.set $pairsEnd (i32.add (local.get $cell) (i32.and (local.get $rowBytes) (i32.const -16))))
      (local.set $at (local.get $sums))
      (local.set $factor (v128.load64_splat (local.get $factors)))
      (loop $eachPair (if (i32.lt_u (local.get $cell) (local.get $pairsEnd)) (then
        (v128.store (local.get $at)
          (f64x2.add (v128.load (local.get $at)) (f64x2.mul (local.get $factor) (v128.load (local.get $cell)))))
        (local.set $cell (i32.add (local.get $cell) (i32.const 16)))
        (local.set $at (i32.add (local.get $at) (i32.const 16)))
        (br $eachPair))))
      (if (i32.and (local.get $rowBytes) (i32.const 8)) (then
        (f64.store (local.get $at)
          (f64.add (f64.load (local.get $at)) (f64.mul (f64.load (local.get $factors)) (f64.load (local.get $cell)))))
        (local.set $cell (i32.add (local.get $cell) (i32.const 8)))))
      (local.set $factors (i32.add (local.get $factors) (i32.const 8)))
      (br_if $eachRow (i32.lt_u (local.get $cell) (local.get $rowsEnd)))))

  ;; A rating is 12 bytes: the offset of a row in $table, a 32-bit weight and a 32-bit target. Rows are padded to fours.
  ;; Adds weight * row * row' to the lower triangle of $gram, whose rows are as long, in tiles of 2 x 4 cells.
  (func (export "addOuterProducts")
    (param $table i32) (param $rowBytes i32) (param $rankBytes i32) (param $ratings i32) (param $ratingsEnd i32)
    (param $gram i32)
    (local $i i32) (local $j i32) (local $rating i32) (local $row i32) (local $at i32)
    (local $pair v128) (local $factor v128) (local $low v128) (local $high v128)
    (local $a v128) (local $b v128) (local $c v128) (local $d v128)
    (loop $eachTwoRows
      (local.set $j (i32.const 0))
      (loop $eachTile
        (local.set $at (i32.add (i32.add (local.get $gram) (local.get $j))
          (i32.mul (i32.shr_u (local.get $i) (i32.const 3)) (local.get $rowBytes))))
        (local.set $a (v128.load (local.get $at)))
        (local.set $b (v128.load offset=16 (local.get $at)))
        (local.set $c (v128.load (i32.add (local.get $at) (local.get $rowBytes))))
        (local.set $d (v128.load offset=16 (i32.add (local.get $at) (local.get $rowBytes))))
        (local.set $rating (local.get $ratings))
        (loop $eachRating
          (local.set $row (i32.add (local.get $table) (i32.load (local.get $rating))))
          (local.set $pair (f64x2.mul (v128.load (i32.add (local.get $row) (local.get $i)))
            (f64x2.promote_low_f32x4 (v128.load32_splat offset=4 (local.get $rating)))))
          (local.set $row (i32.add (local.get $row) (local.get $j)))
          (local.set $low (v128.load (local.get $row)))
          (local.set $high (v128.load offset=16 (local.get $row)))
          (local.set $factor (i8x16.shuffle 0 1 2 3 4 5 6 7 0 1 2 3 4 5 6 7 (local.get $pair) (local.get $pair)))
          (local.set $a (f64x2.add (local.get $a) (f64x2.mul (local.get $factor) (local.get $low))))
          (local.set $b (f64x2.add (local.get $b) (f64x2.mul (local.get $factor) (local.get $high))))
          (local.set $factor
            (i8x16.shuffle 8 9 10 11 12 13 14 15 8 9 10 11 12 13 14 15 (local.get $pair) (local.get $pair)))
          (local.set $c (f64x2.add (local.get $c) (f64x2.mul (local.get $factor) (local.get $low))))
          (local.set $d (f64x2.add (local.get $d) (f64x2.mul (local.get $factor) (local.get $high))))
          (local.set $rating (i32.add (local.get $rating) (i32.const 12)))
          (br_if $eachRating (i32.lt_u (local.get $rating) (local.get $ratingsEnd))))
        (v128.store (local.get $at) (local.get $a))
        (v128.store offset=16 (local.get $at) (local.get $b))
        (v128.store (i32.add (local.get $at) (local.get $rowBytes)) (local.get $c))
        (v128.store offset=16 (i32.add (local.get $at) (local.get $rowBytes)) (local.get $d))
        (local.set $j (i32.add (local.get $j) (i32.const 32)))
        (br_if $eachTile (i32.le_u (local.get $j) (local.get $i))))
      (local.set $i (i32.add (local.get $i) (i32.const 16)))
      (br_if $eachTwoRows (i32.lt_u (local.get $i) (local.get $rankBytes)))))

  ;; Adds target * row to $sums, for the same ratings.
  (func (export "addTargets")
    (param $table i32) (param $rowBytes i32) (param $ratings i32) (param $ratingsEnd i32) (param $sums i32)
    (local $j i32) (local $rating i32) (local $row i32) (local $target v128) (local $low v128) (local $high v128)
    (loop $eachFour
      (local.set $low (v128.load (local.get $sums)))
      (local.set $high (v128.load offset=16 (local.get $sums)))
      (local.set $rating (local.get $ratings))
      (loop $eachRating
        (local.set $row (i32.add (i32.add (local.get $table) (local.get $j)) (i32.load (local.get $rating))))
        (local.set $target (f64x2.promote_low_f32x4 (v128.load32_splat offset=8 (local.get $rating))))
        (local.set $low (f64x2.add (local.get $low) (f64x2.mul (local.get $target) (v128.load (local.get $row)))))
        (local.set $high
          (f64x2.add (local.get $high) (f64x2.mul (local.get $target) (v128.load offset=16 (local.get $row)))))
        (local.set $rating (i32.add (local.get $rating) (i32.const 12)))
        (br_if $eachRating (i32.lt_u (local.get $rating) (local.get $ratingsEnd))))
      (v128.store (local.get $sums) (local.get $low))
      (v128.store offset=16 (local.get $sums) (local.get $high))
      (local.set $sums (i32.add (local.get $sums) (i32.const 32)))
      (local.set $j (i32.add (local.get $j) (i32.const 32)))
      (br_if $eachFour (i32.lt_u (local.get $j) (local.get $rowBytes)))))

  ;; Steps of skip-gram with negative sampling, on rows of 32-bit floats that are padded to fours. It gives their loss.
  ;; An example is addresses: of an input row, of the output row that goes with it, and of some that do not.
  ;; $curve has the loss's slope and the loss at each margin from -8 to 8, 64 to a unit. $change is a row of zeros.
  (func (export "skipGram")
    (param $example i32) (param $examplesEnd i32) (param $exampleBytes i32) (param $rowBytes i32) (param $curve i32)
    (param $change i32) (param $rate f32) (result f32)
    (local $end i32) (local $input i32) (local $positive i32) (local $output i32) (local $at i32) (local $cell i32)
    (local $sign f32) (local $loss f32) (local $sum v128) (local $step v128) (local $old v128)
    (loop $eachExample
      (local.set $end (i32.add (local.get $example) (local.get $exampleBytes)))
      (local.set $input (i32.load (local.get $example)))
      (local.set $example (i32.add (local.get $example) (i32.const 4)))
      (local.set $positive (i32.load (local.get $example)))
      (local.set $sign (f32.const 1))
      (loop $eachOutput
        (local.set $output (i32.load (local.get $example)))
        (if (i32.or (f32.gt (local.get $sign) (f32.const 0)) (i32.ne (local.get $output) (local.get $positive))) (then
          (local.set $sum (v128.const f32x4 0 0 0 0))
          (local.set $at (i32.const 0))
          (loop $dot
            (local.set $sum (f32x4.add (local.get $sum) (f32x4.mul
              (v128.load (i32.add (local.get $input) (local.get $at)))
              (v128.load (i32.add (local.get $output) (local.get $at))))))
            (local.set $at (i32.add (local.get $at) (i32.const 16)))
            (br_if $dot (i32.lt_u (local.get $at) (local.get $rowBytes))))
          (local.set $sum (f32x4.add (local.get $sum)
            (i8x16.shuffle 8 9 10 11 12 13 14 15 0 1 2 3 4 5 6 7 (local.get $sum) (local.get $sum))))
          (local.set $sum (f32x4.add (local.get $sum)
            (i8x16.shuffle 4 5 6 7 0 1 2 3 12 13 14 15 8 9 10 11 (local.get $sum) (local.get $sum))))
          ;; In this order of their operands, pmax and pmin turn NaN into a bound.
          (local.set $sum (f32x4.pmin (v128.const f32x4 8 8 8 8) (f32x4.pmax (v128.const f32x4 -8 -8 -8 -8)
            (f32x4.mul (local.get $sum) (f32x4.splat (local.get $sign))))))
          (local.set $cell (i32.add (local.get $curve) (i32.shl (i32.trunc_f32_s
            (f32.add (f32.mul (f32x4.extract_lane 0 (local.get $sum)) (f32.const 64)) (f32.const 512.5))) (i32.const 3))))
          (local.set $step
            (f32x4.splat (f32.mul (f32.mul (local.get $sign) (local.get $rate)) (f32.load (local.get $cell)))))
          (local.set $loss (f32.add (local.get $loss) (f32.load offset=4 (local.get $cell))))
          (local.set $at (i32.const 0))
          (loop $update
            (local.set $cell (i32.add (local.get $output) (local.get $at)))
            (local.set $old (v128.load (local.get $cell)))
            (v128.store (local.get $cell) (f32x4.add (local.get $old)
              (f32x4.mul (local.get $step) (v128.load (i32.add (local.get $input) (local.get $at))))))
            (local.set $cell (i32.add (local.get $change) (local.get $at)))
            (v128.store (local.get $cell)
              (f32x4.add (v128.load (local.get $cell)) (f32x4.mul (local.get $step) (local.get $old))))
            (local.set $at (i32.add (local.get $at) (i32.const 16)))
            (br_if $update (i32.lt_u (local.get $at) (local.get $rowBytes))))))
        (local.set $sign (f32.const -1))
        (local.set $example (i32.add (local.get $example) (i32.const 4)))
        (br_if $eachOutput (i32.lt_u (local.get $example) (local.get $end))))
      (local.set $at (i32.const 0))
      (loop $apply
        (local.set $cell (i32.add (local.get $input) (local.get $at)))
        (v128.store (local.get $cell)
          (f32x4.add (v128.load (local.get $cell)) (v128.load (i32.add (local.get $change) (local.get $at)))))
        (v128.store (i32.add (local.get $change) (local.get $at)) (v128.const f32x4 0 0 0 0))
        (local.set $at (i32.add (local.get $at) (i32.const 16)))
        (br_if $apply (i32.lt_u (local.get $at) (local.get $rowBytes))))
      (br_if $eachExample (i32.lt_u (local.get $example) (local.get $examplesEnd))))
    (local.get $loss))

  ;; For each 16-bit row number from $at, adds the row's two $derivatives to each of its $slots in $histogram, and to
  ;; $totals. $starts has where each row's slots start. A slot takes 2^$shift bytes, and $mask keeps its bits of a word.
  (func (export "addToHistogram")
    (param $at i32) (param $end i32) (param $starts i32) (param $slots i32) (param $shift i32) (param $mask i32)
    (param $derivatives i32) (param $histogram i32) (param $totals i32)
    (local $row i32) (local $cell i32) (local $rowEnd i32) (local $to i32) (local $step i32)
    (local $pair v128) (local $sum v128)
    (local.set $step (i32.shl (i32.const 1) (local.get $shift)))
    (loop $eachRow
      (local.set $row (i32.load16_u (local.get $at)))
      (local.set $pair (v128.load (i32.add (local.get $derivatives) (i32.shl (local.get $row) (i32.const 4)))))
      (local.set $sum (f64x2.add (local.get $sum) (local.get $pair)))
      (local.set $row (i32.add (local.get $starts) (i32.shl (local.get $row) (i32.const 2))))
      (local.set $cell (i32.add (local.get $slots) (i32.shl (i32.load (local.get $row)) (local.get $shift))))
      (local.set $rowEnd (i32.add (local.get $slots) (i32.shl (i32.load offset=4 (local.get $row)) (local.get $shift))))
      (if (i32.lt_u (local.get $cell) (local.get $rowEnd)) (then
        (loop $eachCell
          (local.set $to (i32.add (local.get $histogram)
            (i32.shl (i32.and (i32.load (local.get $cell)) (local.get $mask)) (i32.const 4))))
          (v128.store (local.get $to) (f64x2.add (v128.load (local.get $to)) (local.get $pair)))
          (local.set $cell (i32.add (local.get $cell) (local.get $step)))
          (br_if $eachCell (i32.lt_u (local.get $cell) (local.get $rowEnd))))))
      (local.set $at (i32.add (local.get $at) (i32.const 2)))
      (br_if $eachRow (i32.lt_u (local.get $at) (local.get $end))))
    (v128.store (local.get $totals) (f64x2.add (v128.load (local.get $totals)) (local.get $sum))))

  ;; A factorization machine's margin for one row, less the intercept. A cell is 8 bytes: the address of a feature's
  ;; entry, and its 32-bit value. An entry is 32-bit floats: a weight, AdaGrad's sums for it and for the factors, its
  ;; progress, and then the factors, padded to fours. $sums gets the sum of value * factors.
  (func (export "machineMargin")
    (param $cells i32) (param $cellsEnd i32) (param $factorBytes i32) (param $sums i32) (result f32)
    (local $cell i32) (local $j i32) (local $linear f32) (local $term v128) (local $sum v128) (local $pairs v128)
    (local.set $cell (local.get $cells))
    (loop $eachWeight
      (local.set $linear (f32.add (local.get $linear)
        (f32.mul (f32.load offset=4 (local.get $cell)) (f32.load (i32.load (local.get $cell))))))
      (local.set $cell (i32.add (local.get $cell) (i32.const 8)))
      (br_if $eachWeight (i32.lt_u (local.get $cell) (local.get $cellsEnd))))
    (loop $eachFour
      (local.set $sum (v128.const f32x4 0 0 0 0))
      (local.set $cell (local.get $cells))
      (loop $eachCell
        (local.set $term (f32x4.mul (v128.load32_splat offset=4 (local.get $cell))
          (v128.load offset=16 (i32.add (i32.load (local.get $cell)) (local.get $j)))))
        ;; Each term meets the sum of those before it, so no large squares have to cancel.
        (local.set $pairs (f32x4.add (local.get $pairs) (f32x4.mul (local.get $term) (local.get $sum))))
        (local.set $sum (f32x4.add (local.get $sum) (local.get $term)))
        (local.set $cell (i32.add (local.get $cell) (i32.const 8)))
        (br_if $eachCell (i32.lt_u (local.get $cell) (local.get $cellsEnd))))
      (v128.store (i32.add (local.get $sums) (local.get $j)) (local.get $sum))
      (local.set $j (i32.add (local.get $j) (i32.const 16)))
      (br_if $eachFour (i32.lt_u (local.get $j) (local.get $factorBytes))))
    (f32.add (local.get $linear) (f32.add
      (f32.add (f32x4.extract_lane 0 (local.get $pairs)) (f32x4.extract_lane 1 (local.get $pairs)))
      (f32.add (f32x4.extract_lane 2 (local.get $pairs)) (f32x4.extract_lane 3 (local.get $pairs))))))

  ;; A step of AdaGrad for the same cells, where the loss has this $slope. $squares is the squared length of $sums, and
  ;; $meanSquare that over the number of factors. It gives how far a slope of 1 would have moved the margin.
  (func (export "machineStep")
    (param $cell i32) (param $cellsEnd i32) (param $factorBytes i32) (param $sums i32) (param $slope f32)
    (param $squares f32) (param $meanSquare f32) (param $learningRate f32) (param $decay f32) (result f32)
    (local $entry i32) (local $j i32) (local $at i32) (local $value f32) (local $own f32) (local $total f32)
    (local $rate f32) (local $factorRate f32) (local $moved f32) (local $kept v128) (local $step v128)
    (loop $eachCell
      (local.set $entry (i32.load (local.get $cell)))
      (local.set $value (f32.load offset=4 (local.get $cell)))
      (local.set $own (f32.mul (local.get $slope) (local.get $value)))
      ;; The sums are raised before the step, so that no step is much longer than the learning rate. The weight's is
      ;; always raised a little, which marks the feature as seen. Adding 1 to them keeps a feature's first steps short.
      (local.set $total (f32.add (f32.load offset=4 (local.get $entry))
        (f32.add (f32.mul (local.get $own) (local.get $own)) (f32.const 1e-16))))
      (f32.store offset=4 (local.get $entry) (local.get $total))
      (local.set $rate (f32.div (local.get $learningRate) (f32.sqrt (f32.add (local.get $total) (f32.const 1)))))
      ;; The factors' takes the gradient as if it included the feature's own term, which spares a second loop.
      (local.set $total (f32.add (f32.load offset=8 (local.get $entry))
        (f32.mul (f32.mul (local.get $own) (local.get $own)) (local.get $meanSquare))))
      (f32.store offset=8 (local.get $entry) (local.get $total))
      (local.set $factorRate (f32.div (local.get $learningRate) (f32.sqrt (f32.add (local.get $total) (f32.const 1)))))

      (f32.store (local.get $entry) (f32.div
        (f32.sub (f32.load (local.get $entry)) (f32.mul (local.get $rate) (local.get $own)))
        (f32.add (f32.const 1) (f32.mul (local.get $rate) (local.get $decay)))))
      (local.set $step (f32x4.splat (f32.mul (local.get $factorRate) (local.get $own))))
      (local.set $kept (f32x4.splat (f32.div
        (f32.add (f32.const 1) (f32.mul (f32x4.extract_lane 0 (local.get $step)) (local.get $value)))
        (f32.add (f32.const 1) (f32.mul (local.get $factorRate) (local.get $decay))))))
      (local.set $j (i32.const 0))
      (loop $eachFour
        (local.set $at (i32.add (local.get $entry) (local.get $j)))
        (v128.store offset=16 (local.get $at) (f32x4.sub
          (f32x4.mul (local.get $kept) (v128.load offset=16 (local.get $at)))
          (f32x4.mul (local.get $step) (v128.load (i32.add (local.get $sums) (local.get $j))))))
        (local.set $j (i32.add (local.get $j) (i32.const 16)))
        (br_if $eachFour (i32.lt_u (local.get $j) (local.get $factorBytes))))
      (local.set $moved (f32.add (local.get $moved) (f32.mul (f32.mul (local.get $value) (local.get $value))
        (f32.add (local.get $rate) (f32.mul (local.get $factorRate) (local.get $squares))))))
      (local.set $cell (i32.add (local.get $cell) (i32.const 8)))
      (br_if $eachCell (i32.lt_u (local.get $cell) (local.get $cellsEnd))))
    (local.get $moved)))
