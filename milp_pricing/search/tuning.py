"""The tuning constants of the search for a calendar, each with its reason.

They decide how fast an answer comes. None of them can make one wrong. The room that is left for
rounding is not here, since it is part of each proof. Measure a change with `benchmarks.against`.
"""

# The route, by the memory that the full graph would take.
SMALL_BYTES = 2**23  # up to here, the pruned MILP is done before a beam search would help it
MEDIUM_BYTES = 2**27  # from here, the diagrams usually have their proof before the MILP
MOST_BYTES = 2**31  # beyond this, the full graph is not built, even if the machine has room
LONG_CALENDAR = 16  # phases, from where a user's function can make even a small MILP slow
VAST_ARCS = 2**26  # from here, no method that builds the full graph is the quickest
FEW_CALENDARS = 2**15  # which the reference solver values in seconds
FLOWS_PER_CALENDAR = 2**10  # that pruning gets through while the reference values one calendar
MOST_ENUMERATED = 2**25  # the work of valuing every calendar in floats: some seconds
MOST_PATH_CELLS = 2**11  # paths times patience. A larger mass makes every diagram too slow

# The automaton of the rules.
MOST_AUTOMATON_CELLS = 2**23  # in one layer while it is built: 64 MB, and under a second
MOST_COUNTING_STATES = 2**12  # a diagram has a node for each state at least, so it must stay small
MOST_COUNTED_TOTALS = 4  # each multiplies the states, so more would never fit
MOST_ELIMINATED_TERMS = 500_000  # written in all while variables are eliminated: about a second

# Column generation.
SMOOTHING = 0.5  # the weight on the best multipliers so far, which damps their swings
BREACH_PENALTIES = (10.0, 1e3, 1e5)  # in the master's scale. A low one first gives calm multipliers
NEARBY_MULTIPLIERS = (0.05, 0.3, 2.0)  # lower penalties to try first, in known multipliers
FIRST_ROUNDS = 40  # with beam searches. Multipliers on a few rows have settled by then
LATER_ROUNDS = 8  # in a branch, which starts from its parent's multipliers and columns
BEAM_PRECISION = 1e-5  # the relative gain worth another round. A beam is no more exact than that
GRAPH_ROUNDS = 60  # on the full graph, where better multipliers make a much smaller MILP
GRAPH_PRECISION = 1e-5  # a finer one takes more rounds than it saves in the MILP
COLUMNS_PER_BEAM = 4  # a beam's other calendars differ too little from its best to help the LP
COLUMNS_HANDED_OVER = 64  # the latest, from the diagrams to the full graph

# Beam search.
FIRST_WIDTH = 48  # partial calendars. A year then takes a few hundredths of a second
BEAM_WIDTHS = (96, 384, 768, 1536, 2048)  # by round. Wider ones have not found better calendars
MOST_BEAM_CELLS = 2**19  # in the masses of one beam, which then stay in the processor's cache
MOST_BEAM_TOTALS = 128  # rows whose running totals a beam keeps. Each slows every step
DIVERSE_TOTALS = 2  # the scarcest totals, in whose use the partial calendars are kept diverse
CROWDING = 4.0  # in phases' gains: the handicap of a beam that holds one kind of calendar only
GRAIN = 0.5  # over the width: masses whose worths differ by less, in phases' gains, count as one
OFFERED_PER_BEAM = 24  # a beam's order is a guess in a cycle, so its first few are all valued
ROUNDS_WITH_BEAMS = 4  # after these, a beam only runs while some row is left to multipliers

# Local search.
NEIGHBOUR_WORK = 2**17  # in valuing the neighbours of one step: a few hundredths of a second
PENALTY_SWING = 2.0  # by which a step changes the penalty on broken rows, so that it turns back
PENALTY_RANGE = (1e-3, 1e4)  # beyond either end, a further change makes no difference
LOOKS_PER_MOVE = 12  # LPs to confirm the best neighbour. Each takes a millisecond
LOOKS_PER_OFFER = 8  # LPs, which cost far less than solving exactly for the user's variables
MOST_MILP_OFFERS = 1  # from one batch, where that takes a MILP and nothing is to be proved
MOST_CUTS = 256  # of each kind, that are kept from those LPs
# The cells with which blocks judge calendars, and how many of the most hopeful they then look at.
JUDGINGS = ((2**7, 256), (2**11, 8))
LIKE_THE_BEST = 0.9  # of what blocks overstate the best calendar by, that its neighbours lose too
LONGEST_PATTERN = 12  # phases between the cuts of the regular calendars that it starts from
IDLE_STEPS = 12  # without a gain, after which it ends
IDLE_STEPS_BEFORE_MILP = 2  # where a MILP follows, and will find the rest

# Annealing. Heats and penalties are in phases' gains, and work is counted in trials of a change.
LEAST_ANNEALED = 20  # phases. A shorter calendar is proved before the kernel would have loaded
EXPLORING_HEAT = 0.18  # at which a walk forgets where it began
EXPLORING_TRIALS = 2_500  # for each phase: about a second for a year
IDLE_RUNS = 2  # of exploring without a gain, after which the diagrams begin
MOST_FIRST_RUNS = 5  # so that a close bound does not wait for long
POLISHING_HEAT = 0.05  # at which it keeps the outline of a calendar
POLISHING_TRIALS = 750
LAST_HEAT = 0.005  # at which it tells calendars apart that differ by 0.01% of a year
EPOCHS = 60  # of one run, each with its own heat and penalties
OFFERS = 3  # in one run. Each may solve for the user's variables exactly
FIRST_PENALTY = 30.0  # on a unit of a scaled row. Those that runs end with lie between 2 and 80
SOFTENING = 6.0  # by which exploring first lowers the penalties. They recover in a few epochs
TRAPPING_PENALTY = 90.0  # above which a walk that stands still on broken ground is released
RELEASE = 30.0  # by which its penalty then falls, so that it moves a long way
BROKEN_SHARE = 0.4  # of the time, for which a constraint is broken under a steady penalty
ANNEALING_CUTS = 128  # which then take about as long to apply as the sales take to work out
CONFIRMING_TRIALS = 8  # that take as long as the return to Python
TRIALS_PER_ROW = 0.15  # that take as long as each row of the LP
LENIENCE = 2.0  # times the heat, by which the cuts may flatter steps that are kept
STEP_GROWTH = 1.35  # of the steps between two LPs, so that about half of them are kept
MOST_STEPS = 200  # by then the LPs take no time to speak of
USUAL_TRIAL = 10_000  # multiplications. A trial that takes more counts as several
MOST_TRIALS = 2_000  # between two looks at the clock
TRIAL_WORK = 100  # in arcs of an interval diagram

# Diagrams. Tolerances and margins are in phases' gains.
FIRST_TOLERANCE = 0.05  # coarse enough that the first bound on a year comes within a second
FINE_TOLERANCE = 3e-3  # from here on, what overstates the best walk is seldom a merge
STALLING_TOLERANCE = 8e-4  # from here on, a round that gains little calls for a split
FINEST_TOLERANCE = 1e-4  # a finer one does less for a proof than a margin does
FIRST_MARGIN = 16e-4
MARGIN_GROWTH = 4
# How the tolerance is divided, by how much the last division multiplied the nodes. The aim is a
# diagram two or three times as large each round, so that all the earlier ones cost little.
REFINEMENTS = ((1.6, 8.0), (3.0, 3.0), (float("inf"), 1.8))
FIRST_LISTED = 2**10  # calendars that a round may value to close a branch. It takes milliseconds
MOST_MORE_LISTED = 2**16  # that number grows fourfold each round, by this much at most
PENALTY_GROWTH = 1.25  # on breaking a limit on sales. A high penalty makes a diagram far larger
MOST_PENALTY = 64.0
HOPEFUL_ROUNDS = 16  # after which the pruned MILP takes over, if it fits
CLOSINGS = 3  # times that a cycle's last arcs are led back to its roots. More seldom changes any
LONGEST_RUN_UP = 64  # phases of memory that are played before a lap, to guess its first masses
INTERPRETED_CELLS = 2**15  # in the masses of a whole diagram, which then never waits for Numba

# Blocks of the user's rows.
SHORT_ROW = 8  # phases. Few enough of such rows overlap for a node to know all their sums
MOST_KEPT_TOTALS = 6  # longer rows that are kept at one time. Each adds to every box
MOST_ROWS_OF_A_VARIABLE = 12  # sides of rows. One with more says nothing about when a row applies
MOST_LOCAL_VARIABLES = 8
MOST_INTEGER_CHOICES = 64  # in one block. Each is a piece, which every arc must try
MOST_BASES = 20_000  # to try in one block: a tenth of a second

# When interval diagrams take over.
FEW_STRINGS = 2**19  # of M + 1 prices. The masses are then few, and their boxes soon become exact
ROUNDS_BEFORE_INTERVALS = 3  # of decision diagrams, which are quicker to the first half percent
HOPEFUL_INTERVAL_ROUNDS = 150  # after which the pruned MILP takes over, if it fits

# Interval diagrams. Tolerances are in phases' gains.
MOST_INTERVAL_BYTES = 2**30  # for all branches. Beyond it, a round takes too long to be of use
FIRST_NODES = 48  # in a layer, so that the first rounds, which mostly find multipliers, are quick
NODE_GROWTH = 2.5  # the most in one splitting, so that it goes by losses that are still fresh
LEAST_GROWTH = 1.5  # a splitting that gives less was too coarse, or made too little of totals
LOSS_SHARE = 0.18  # of an arc's loss, by which its box may widen without its looking best
STOCK_WEIGHT = 0.1  # a unit of stock, as units of sales. It only matters once it runs out
FIRST_TOTAL_WEIGHT = 0.05  # of a long sum's multiplier, which at first does most of the work
LEAST_TOTAL_WEIGHT = 0.01  # in place of a multiplier of 0, as a share of a short sum's weight
LONGEST_BOX_RUN_UP = 400  # phases, in which the boxes at a lap's start are narrowed
FIRST_CELLS = 64  # of a carried variable. Fewer would save little beside a layer's fixed cost
MOST_CELLS = 2**11
FINEST_INTERVAL = 1e-6  # of a shared variable's size, and of a tolerance. Listing does the rest
MOST_PROBED = 3  # shared variables that are tried in one round. Each takes a pricing
MOST_LAPS = 8  # of a cycle's values. Where they have not settled by then, they settle slowly
SLACK_SHARE = 0.1  # of the gap, that inexact multipliers and values may add to a bound
WIDEST_GAP = 0.2  # of the score, that tolerances are set by
LEAST_PROMISE = 0.02  # of the gap, since a step may gain nothing once and much the next time
IMPATIENCE = 1.2  # by which a step's promise grows in each round that it waits
LISTING_GAP = 0.25  # above this, a large diagram leaves too many calendars open to list
ARCS_PER_LISTED = 4  # a diagram with fewer for each calendar that may be listed counts as small
LAYER_WORK = 2_000  # the fixed cost of pricing a layer, in arcs
SPLITTING_WORK = 4  # times that of pricing the diagram without cells

# Dives into an interval diagram.
DIVE_TURNS = 3
DIVE_ARCS = 1_000  # in a layer at the first turn, which then takes a few tenths of a second
DIVE_TOLERANCE = 2e-3  # fine enough to tell calendars apart that differ by a tenth of a percent
DIVE_LOSS_SHARE = 0.05  # the losses of a coarse diagram deserve little trust
DIVE_CELLS = 2**9
DIVE_LISTED = 48  # calendars that are offered in each turn
DIVE_IDLE_STEPS = 20  # of the local search that follows. With 3, it seldom got back to the rules
FIRST_DIVE_PAUSE = 1.0  # times a dive's work, that goes into the bound before the next dive
DIVE_PAUSE_GROWTH = 2.0

# Pruned MILPs.
FIRST_ARCS = 60  # of the cycle MILP, which then takes milliseconds
FIRST_ARCS_PER_PHASE = 12  # of the calendar MILP, likewise
ARC_GROWTH = 2  # so that all the smaller MILPs together cost about as much as the last
MOST_LENGTHENED_ARCS = 2**20  # over all layers, for windows made longer than the customers need
LABEL_WIDTHS = (2**8, 2**12, 2**16)  # labels kept in a layer. A narrow pass gives the next a target
LEAST_LABELLED_SIZE = 12  # phases. A shorter calendar's MILP is solved at once
MOST_LABELLED_ROWS = 3  # labels are compared only where all but the budget are equal
QUICK_NODES = 100  # of branch and bound, for a bound that leaves the customers out
