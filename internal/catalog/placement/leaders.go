package placement

// A Transfer passes the lead of a group to another of its replicas.
type Transfer struct {
	Group    uint64
	From, To string
}

// maxTransfers bounds one round, since each holds up its group's writes for a moment.
const maxTransfers = 16

// Leaders returns transfers that even out how many groups each node leads. led lists those groups
// for each member that may lead. A small difference is left alone: it is not worth a pause.
func Leaders(groups []Group, led map[string][]uint64) []Transfer {
	counts, leaders := map[string]int{}, map[uint64]string{}
	for member, ids := range led {
		counts[member] = len(ids)
		for _, id := range ids {
			leaders[id] = member
		}
	}
	var transfers []Transfer
	for _, g := range groups {
		from := leaders[g.ID]
		if from == "" || g.Moving != nil || len(transfers) == maxTransfers {
			continue
		}
		to := from
		for _, m := range g.Replicas {
			if count, may := counts[m]; may && count < counts[to] {
				to = m
			}
		}
		if counts[from]-counts[to] > 2+counts[from]/5 {
			counts[from]--
			counts[to]++
			transfers = append(transfers, Transfer{g.ID, from, to})
		}
	}
	return transfers
}
