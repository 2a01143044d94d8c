"""Every tuned value of the tracer that is not learnt, with its unit and origin.

A pixel is one of the binned image. "Swept" values were varied on the olfactory, cluttered and
spiny stacks, and on BigNeuron images that are not held back. "Trained with" values shape the
network's input, so the network must be trained again if they change. The rest were set by eye.
"""

# The contrast of a block.
FINEST_VOXEL = (0.22, 0.22, 0.6)  # µm, to about which finer voxels are binned; swept
SMOOTHING = (0.8, 0.8, 0.5)  # voxels, a Gaussian's sigma before the noise is taken; trained with
BACKGROUND_CELL = 80  # pixels over which the background is level; trained with
CLIPPED_SHARE = 0.3  # of voxels at the lowest value, from which an image is clipped; trained with
RANGE = 3000  # the most that the brightest voxel counts, in units of noise; trained with
RANGE_IF_CLIPPED = 250  # the same where the noise is cut off, as in 8 bits; trained with
BROAD_REGION = 15  # pixels across a region that is background and no neurite; trained with
LEAST_TRANSMISSION = 0.1  # of the background's light, below which a stain counts as opaque

# Where the network runs, and what is kept of its answer.
BLOCK = (512, 512, 48)  # voxels read at once; for memory
RIM = (24, 24, 3)  # voxels of context around a block; the network's reach in practice
WORTH_A_LOOK = 3.5  # units of noise, from which a voxel is lit
LEAST_LIT = 6  # lit voxels in a square of 16 pixels, below which it is skipped; noise gives fewer
LEAST_PROBABILITY = 0.05  # of a centreline or soma, for a voxel to be kept

# The paths.
COST_OFFSET = 0.1  # added to the probability, whose inverse square is a step's cost; swept
BRIGHTNESS_POWER = 0.3  # of the relative intensity that divides the cost; swept
RIDGE = 0.3  # probability of a voxel that may be an end of a bridge, or add to a branch; swept
WIDEST_GAP = 32  # pixels of background that are bridged
WIDEST_GAP_TO_POINT = 130  # pixels, on the way to a point that the user gave
CLICK_ERROR = 3  # pixels over which a voxel's appeal to a click falls e-fold
CLICK_DEPTH = 2.5  # times as far in z
NEAR_ROOT = 10  # pixels between a root and its neurite that need no warning
FARTHEST_ROOT = 40  # pixels between a root and any neurite, beyond which it is refused

# The branches.
GAP_PENALTY = 0.3  # what a pixel of gap costs a branch, where one of centreline earns 1; swept
LEAST_BRANCH = 2.5  # pixels of centreline that make a candidate branch
COVER = 1.0  # radii about a node within which no other branch starts
COVER_MARGIN = 1.8  # pixels more; swept
COVER_DEPTH = 1.7  # times as far in z, where the blur is longer; swept
NODE_SPACING = 1.5  # pixels
CURVE_SMOOTHING = 1.5  # nodes, a Gaussian's sigma; swept
ARM = 16  # pixels over which a branch's direction and intensity are taken
BREAK_CONFIDENCE = 0.2  # the least for a neurite whose cable beyond a gap outweighs the gap
LEAST_CONFIDENCE = 0.02  # of a branch that is still offered to the user
STACK_SLOPE = 0.8  # logits for each e-fold of a branch's relative intensity, in a stack; swept
STACK_OFFSET = 0.35  # logits added in a stack; swept

# Crossings. The first four are cosines between the directions of two arms.
BENT = 0.1  # from which two tips that meet may be one neurite
STRAIGHT = 0.8  # from which an arm continues a tip
STRAIGHTER = 0.25  # by which a new course must beat the old
IN_LINE = 0.87  # from which two arms are one neurite that passes through
THROUGH = (32, 85)  # pixels on both sides, over which the doubt about such a neurite grows
THROUGH_CONFIDENCE = (0.7, 0.3)  # at those two lengths
DIP = 0.5  # of the intensity on both sides, below which two neurites only touch
TOUCH = 8  # pixels within which a tip ends against something
UNBROKEN = 0.4  # the least probability between two ends that are joined

# Spines, from the spiny stacks beside the flies' arbors.
LONGEST_SPINE = 4.5  # µm
STUBS_PER_TWIG = 3  # from which a cell is spiny
CABLE_PER_TWIG = 45  # µm, from which a cell is spiny
SPINE_CONFIDENCE = 0.12  # given to a stub of a spiny cell, which keeps it off the list of doubts

# Somata.
SMALLEST_SOMA = 2.0  # µm of radius; the smallest somata of insects
OTHER_SOMA_SHARE = 0.6  # of the traced soma's radius, from which a body is another cell's
FAINTEST_SOMA = 0.5  # of the typical neurite's intensity
WAIST = 0.3  # of a soma's radius, by which its outline narrows where two somata touch
MOST_OVAL = 1.3  # the most that a soma's radius exceeds that of the circle within its outline
AT_SOMA = 1.5  # radii from a soma's centre within which a branch meets it
BESIDE_SOMA = 3  # radii of path within which a root belongs to a soma
FAR_NEARER = 3  # times, by which a nearer soma wins over one that is better connected
OTHER_CELL_CONFIDENCE = 0.2  # given to what connects better to another soma

# What the user is told.
NOTABLE_GAP = 3.0  # µm of background on the path to a given tip
NOTABLE_SHARE = 0.2  # of the traced cable, from which cable that was left out is reported
NOTABLE_BRANCH = 10.0  # µm of a left-out branch that counts towards that share
