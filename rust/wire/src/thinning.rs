//! Downsamples a batch, keeping every change of state and each eye's newest sample. The rest are evenly spread.

/// The rows to keep, in order: at most `limit`, unless more must be kept. `eyes` has 0 or 1 for each row.
pub fn kept_rows(eyes: &[u8], states: &[u8], limit: usize, mut states_before: [Option<u8>; 2]) -> Vec<usize> {
    let eye_of = |row: usize| usize::from(eyes[row] & 1);
    let (mut keep, mut newest) = (Vec::with_capacity(eyes.len()), [None; 2]);
    for (row, &state) in states.iter().enumerate().take(eyes.len()) {
        keep.push(states_before[eye_of(row)].replace(state) != Some(state));
        newest[eye_of(row)] = Some(row);
    }
    newest.into_iter().flatten().for_each(|row| keep[row] = true);

    let mut free = [Vec::new(), Vec::new()];
    (0..keep.len()).filter(|&row| !keep[row]).for_each(|row| free[eye_of(row)].push(row));
    let mut spare = limit.saturating_sub(keep.len() - free[0].len() - free[1].len());
    // The eye with fewer samples goes first, so that what it does not need is left for the other.
    free.sort_by_key(Vec::len);
    for (rows, eyes_left) in free.iter().zip([2, 1]) {
        let count = rows.len().min(spare / eyes_left);
        let place = |step: usize| (step as u64 * rows.len() as u64 / (count as u64 + 1)) as usize;
        (1..=count).for_each(|step| keep[rows[place(step)]] = true);
        spare -= count;
    }
    (0..keep.len()).filter(|&row| keep[row]).collect()
}
