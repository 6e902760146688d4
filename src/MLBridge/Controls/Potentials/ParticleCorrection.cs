using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Sampling;

namespace MLBridge.Controls;

/// <summary>A <see cref="PotentialField"/> of one Gaussian, with a <see cref="ParticleCorrection"/>.</summary>
/// <param name="Count">The number of particles.</param>
/// <param name="SeesOrigin">Whether a particle's distance from the origin matters.</param>
/// <param name="Core">The distance below which a pair's resolution stops growing.</param>
/// <param name="Edges">Where the shells lie, as rising values of log(1 + r²/core²).</param>
/// <param name="Dipoles">The number of vectors that describe a particle's surroundings.</param>
/// <param name="Hidden">The widths of the hidden layers of each particle's network.</param>
internal sealed record ParticleShape(int Count, bool SeesOrigin, double Core, double[] Edges, int Dipoles, int[] Hidden)
    : PotentialShape
{
    public int Shells => Edges.Length;

    public override IControl Build(ControlContext context)
    {
        var layout = new MixtureLayout([context.Units.Dimension], components: 1, isDiagonal: true);
        return new PotentialField(layout, Start, new ParticleCorrection(this, context), context) { IsCorrected = true };
    }
}

/// <summary>
/// A potential that no rotation, reflection or exchange of particles changes. It is a pair potential that varies in
/// time, plus a network of each particle's surroundings: its neighbours in each shell, and the squared lengths of
/// weighted sums of the directions to them, which know of angles. A last network of the sums over the
/// particles weighs them, and so tells the wells of the whole cluster apart. A vector here lists all pairs or all
/// particles for its first feature, then for its second, and so on.
/// </summary>
/// <remarks>Saved weights are trained for this very function, so its constants must stay as they are.</remarks>
internal sealed class ParticleCorrection : Addition
{
    /// <summary>Steps this steep, a shell apart, add up to a straight line with a ripple of half a percent.</summary>
    private const double Steepness = 2.5;

    /// <summary>The network counts neighbours over so many shells, since a single one is mostly empty.</summary>
    private const int ShellsPerCount = 3;

    private const int PairUnits = 32;

    /// <summary>The outputs of each particle's network, which are added up over the particles.</summary>
    private const int PooledFeatures = 16;

    /// <summary>One shell of one pair costs about as much as this many multiplications by weights.</summary>
    private const int ShellWork = 32;

    private readonly ParticleShape shape;
    private readonly ControlContext context;
    private readonly int space;
    private readonly (int First, int Second)[] pairs;
    private readonly Dictionary<int, (IndexMap First, IndexMap Second)> partners = [];
    private readonly Perceptron pairPotential;
    private readonly Perceptron dipoleWeights;
    private readonly Perceptron network;
    private readonly Perceptron whole;

    public ParticleCorrection(ParticleShape shape, ControlContext context)
        : base(nameof(ParticleCorrection))
    {
        this.shape = shape;
        this.context = context;
        space = context.Units.Dimension / shape.Count;
        pairs =
        [
            .. from first in Enumerable.Range(0, shape.Count)
            from second in Enumerable.Range(0, first)
            select (first, second),
        ];
        foreach (int features in new[] { space, shape.Shells, space * shape.Dipoles })
        {
            partners[features] = (Partner(features, pair => pair.First), Partner(features, pair => pair.Second));
        }

        int inputs = 2 + shape.Shells - ShellsPerCount + shape.Dipoles + (shape.SeesOrigin ? 1 : 0);
        pairPotential = new Perceptron([2, PairUnits, PairUnits, shape.Shells + 1], context.Like, context.Seed);
        dipoleWeights = new Perceptron([shape.Shells, shape.Dipoles], context.Like, context.Seed, silent: false);
        network = new Perceptron([inputs, .. shape.Hidden, PooledFeatures], context.Like, context.Seed, silent: false);
        int width = 2 * shape.Hidden.Max();
        int wholeInputs = 2 + shape.Shells - ShellsPerCount + PooledFeatures;
        whole = new Perceptron([wholeInputs, width, width, 1 + PooledFeatures], context.Like, context.Seed);
        register_module("pair_potential", pairPotential);
        register_module("dipole_weights", dipoleWeights);
        register_module("network", network);
        register_module("whole", whole);
    }

    public override long Work =>
        base.Work
        + (shape.Count * network.parameters().Sum(weights => weights.numel()))
        + ((long)ShellWork * shape.Shells * pairs.Length);

    public override Expr Apply(Clock clock, Expr position, Expr ofMixture)
    {
        int count = shape.Count;
        Expr fromOrigin = position + (Expr.Vector(context.Units.Centre) / context.Units.Length);
        Expr byAxis = fromOrigin.Gather(
            IndexMap.Of(space * count, space * count, i => (i % count * space) + (i / count))
        );
        Expr separations = byAxis.Gather(partners[space].First) - byAxis.Gather(partners[space].Second);
        Expr squares = SumOverAxes(separations * separations);
        Expr softSquares = squares + (shape.Core * shape.Core);
        Expr inside = InsideShells(softSquares);
        Expr neighbours =
            inside.ScatterAdd(partners[shape.Shells].First) + inside.ScatterAdd(partners[shape.Shells].Second);

        Expr sharpness = 1 / (1 + (clock.Remaining * context.Units.Variance * context.To.Stiffness.Average()));
        Expr when = Expr.Join(2 * clock.Phase, (2 * sharpness) - 1);
        Expr totals = Expr.Join(neighbours.ScatterAdd(IndexMap.Repeat(shape.Shells, count)), squares.Sum() / count);

        int counts = (shape.Shells - ShellsPerCount) * count;
        Expr inShells =
            (neighbours.Slice(ShellsPerCount * count, counts) - neighbours.Slice(0, counts)) / Math.Cbrt(count);
        List<Expr> features =
        [
            when.Gather(IndexMap.Repeat(2, count)),
            inShells,
            SquaredDipoles(inside, separations, softSquares),
        ];
        if (shape.SeesOrigin)
        {
            features.Add(Expr.Log(1 + SumOverAxes(byAxis * byAxis)));
        }

        Expr Pooled(Expr values) => values.ScatterAdd(IndexMap.Repeat(values.Width / count, count));
        Expr pooled = Pooled(network.Apply(Expr.Join(features)));
        Expr outputs = whole.Apply(Expr.Join(when, Pooled(inShells) / count, pooled / Math.Sqrt(count)));
        return pairPotential.Apply(when).Dot(totals) + outputs.Dot(Expr.Join(count, pooled));
    }

    /// <summary>For each feature of each pair, the place of that feature of one of its particles.</summary>
    private IndexMap Partner(int features, Func<(int First, int Second), int> particle) =>
        IndexMap.Of(features * pairs.Length, features * shape.Count, entry =>
            (entry / pairs.Length * shape.Count) + particle(pairs[entry % pairs.Length])
        );

    private Expr SumOverAxes(Expr values) => values.ScatterAdd(IndexMap.Tile(values.Width / space, space));

    /// <summary>
    /// How far each pair is inside each shell, from 1 to 0. A step is as wide as the shells are apart.
    /// </summary>
    private Expr InsideShells(Expr softSquares)
    {
        double Spacing(int shell)
        {
            int inner = Math.Max(shell - 1, 0);
            int outer = Math.Min(shell + 1, shape.Shells - 1);
            return (shape.Edges[outer] - shape.Edges[inner]) / (outer - inner);
        }

        var forEachPair = IndexMap.Repeat(shape.Shells, pairs.Length);
        Expr edges = Expr.Vector(shape.Edges).Gather(forEachPair);
        Expr spacings = Expr.Vector(Enumerable.Range(0, shape.Shells).Select(Spacing)).Gather(forEachPair);
        Expr places = Expr.Log(softSquares / (shape.Core * shape.Core));
        return Expr.Sigmoid(Steepness / spacings * (edges - places.Gather(IndexMap.Tile(pairs.Length, shape.Shells))));
    }

    private Expr SquaredDipoles(Expr inside, Expr separations, Expr softSquares)
    {
        int perAxis = shape.Dipoles * pairs.Length;
        Expr directions = separations / Expr.Sqrt(softSquares).Gather(IndexMap.Tile(pairs.Length, space));
        int Direction(int entry) => (entry / perAxis * pairs.Length) + (entry % pairs.Length);
        Expr weights = dipoleWeights.Apply(inside).Gather(IndexMap.Tile(perAxis, space));
        Expr terms = weights * directions.Gather(IndexMap.Of(space * perAxis, directions.Width, Direction));

        (IndexMap first, IndexMap second) = partners[space * shape.Dipoles];
        Expr dipoles = terms.ScatterAdd(first) - terms.ScatterAdd(second);
        return Expr.Log(1 + (SumOverAxes(dipoles * dipoles) / shape.Count));
    }
}
