using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge;

/// <summary>
/// The distribution of positions at one end of a bridge. With inertia, momenta are Maxwellian at both ends.
/// </summary>
public sealed partial class End
{
    /// <summary>Fewer samples than this cannot be split into a part to learn from and a part to judge by.</summary>
    internal const int FewestSamples = 20;

    /// <summary>The potential as it was given, for the geometry of a problem.</summary>
    private readonly Func<Expr, Geometry, Expr>? givenPotential;

    private End(Func<Expr, Geometry, Expr>? potential, double[,]? points)
    {
        givenPotential = potential;
        Potential = potential is null ? null : position => potential(position, Geometry.Plain);
        Points = points;
        Positions = points;
    }

    /// <summary>A copy, for an initialiser to change.</summary>
    private End(End other, Func<Expr, Geometry, Expr>? potential = null)
    {
        givenPotential = potential ?? other.givenPotential;
        Potential = other.Potential;
        Written = other.Written;
        Points = other.Points;
        Positions = other.Positions;
        Weights = other.Weights;
        Origin = other.Origin;
        Layout = other.Layout;
        Penalty = other.Penalty;
        Wells = other.Wells;
        Model = other.Model;
        Draws = other.Draws;
        Geometry = other.Geometry;
        Coldness = other.Coldness;
        Key = other.Key;
    }

    /// <summary>
    /// U as a function of the position, both in the user's units; null for an end known by samples. For centred
    /// particles it includes the term of their <see cref="CentreOfMass"/>.
    /// </summary>
    internal Func<Expr, Expr>? Potential { get; private init; }

    /// <summary>The text and the constants of the potential, if it was given as a formula.</summary>
    internal (string Text, FormulaConstants Constants)? Written { get; private init; }

    /// <summary>The potential, if it was given as a file.</summary>
    internal EnergyModel? Model { get; private init; }

    /// <summary>The samples, one a row; null for a Boltzmann end.</summary>
    internal double[,]? Points { get; private init; }

    /// <summary>The samples to work with: <see cref="Points"/>, with a drawn centre if particles are centred.</summary>
    internal double[,]? Positions { get; private init; }

    /// <summary>The weight of each sample, the largest being 1; null if they are equal.</summary>
    internal IReadOnlyList<double>? Weights { get; private init; }

    /// <summary>How the tables of its problem were read; null if the samples came from code.</summary>
    internal SampleLayout? Layout { get; private init; }

    /// <summary>Positions that the user says lie in wells of the potential.</summary>
    internal IReadOnlyList<double[]> Wells { get; private init; } = [];

    /// <summary>The particles of the problem that this end belongs to, if it has any.</summary>
    internal Particles? Particles => Geometry.Particles;

    /// <summary>
    /// The user's own draws from the potential, one a row, in the user's units; null if there are none.
    /// </summary>
    internal double[,]? Draws { get; private init; }

    /// <summary>Whether it is a function in C#, which no config can hold.</summary>
    internal bool IsCode => Written is null && Model is null && Points is null;

    /// <summary>
    /// Its key in the config of a problem of several legs. It seeds the sampling, so that the two legs that share an
    /// end hold out the same rows.
    /// </summary>
    internal string? Key { get; private init; }

    /// <summary>Where the samples stand in the user's file; null if they came from code.</summary>
    internal SampleOrigin? Origin { get; private init; }

    /// <summary>What the user's file calls each coordinate; null if it has no names.</summary>
    internal IReadOnlyList<string>? ColumnNames => Origin?.Columns;

    /// <summary>The weight of the divergence from this end in the objective; null if the end must be met.</summary>
    internal double? Penalty { get; private init; }

    /// <summary>
    /// β at this end's time over <see cref="Dynamics.Beta"/>. <see cref="Potential"/> has this factor in it.
    /// </summary>
    internal double Coldness { get; private init; } = 1;

    private Geometry Geometry { get; init; } = Geometry.Plain;

    private double TotalWeight => field > 0 ? field : field = Weights?.Sum() ?? Points!.GetLength(0);

    /// <summary>The density ∝ exp(−βU(q)), for U given as a formula such as <c>(q^2 - 1)^2 / 4</c>.</summary>
    /// <param name="potential">A formula in q, or in its components q1, q2, ….</param>
    /// <param name="constants">
    /// Values of the other names in the formula; for arrays, <see cref="FormulaConstants"/>.
    /// </param>
    /// <exception cref="InputException">The formula does not parse.</exception>
    public static End Boltzmann(string potential, IReadOnlyDictionary<string, double>? constants = null)
    {
        Formula formula = Formula.Parse(potential, constants);
        return new End((q, geometry) => formula.Among(geometry).Build(time: null, q, momentum: null), null)
        {
            Written = (potential, FormulaConstants.CopyOf(constants)),
        };
    }

    /// <summary>
    /// The density ∝ exp(−βU(q)), for U given as a differentiable TorchSharp function or a module's <c>forward</c>.
    /// </summary>
    /// <param name="potential">
    /// Takes float64 positions of shape [points, dimension], and gives one energy for each point. They may be on the
    /// processor even if another device is chosen, so move any tensors of your own to their device.
    /// </param>
    public static End Boltzmann(Func<Tensor, Tensor> potential)
    {
        ArgumentNullException.ThrowIfNull(potential);
        return new End((q, _) => Expr.Call(args => potential(args[0]).reshape(args[0].shape[0], 1), 1, q), null);
    }

    /// <summary>The density ∝ exp(−βU(q)), for U given as an ONNX model or a TorchScript file.</summary>
    /// <param name="path">
    /// The file. It maps positions [points, dimension] to one energy for each point. TorchScript is code, so name only
    /// a file that you trust.
    /// </param>
    /// <exception cref="InputException">It is missing or too large, or has an operator that is not known.</exception>
    public static End FromModel(string path)
    {
        ArgumentNullException.ThrowIfNull(path);
        return Of(EnergyModel.Load(path));
    }

    /// <summary>A distribution known only by samples.</summary>
    /// <param name="points">One position a row. The array is copied.</param>
    /// <exception cref="InputException">There are too few rows, or a value is not finite.</exception>
    public static End Samples(double[,] points)
    {
        ArgumentNullException.ThrowIfNull(points);
        return Keeping((double[,])points.Clone());
    }

    /// <summary>
    /// This end as a wish instead of a constraint: training minimises cost + weight × KL(density reached ‖ this end).
    /// Only the final end of an underdamped problem can be soft: overdamped motion can reach any end.
    /// </summary>
    /// <param name="weight">The weight of the divergence, above 0.</param>
    public End Soft(double weight) => new(this) { Penalty = Guard.Positive(weight, "final.penalty") };

    /// <summary>This end, with places to look for wells of its potential that the search might miss.</summary>
    /// <param name="positions">A position in or near each such well. They are copied.</param>
    /// <exception cref="InputException">The end is known by samples, or a value is not finite.</exception>
    public End WithWells(params double[][] positions)
    {
        ArgumentNullException.ThrowIfNull(positions);
        if (Potential is null)
        {
            throw new InputException("'wells' are for a potential, but this end is known by samples. Remove them.");
        }

        if (!Array.TrueForAll(positions, position => position is not null && position.All(double.IsFinite)))
        {
            throw new InputException("a position in 'wells' is not finite. Give finite numbers.");
        }

        return new End(this) { Wells = Array.ConvertAll(positions, position => position.ToArray()) };
    }

    /// <summary>This end, with draws from it that you already have. They take the place of the search.</summary>
    /// <param name="draws">One position a row, as from a Markov chain. The array is copied.</param>
    /// <exception cref="InputException">
    /// The end is known by samples, there are too few rows, or a value is not finite.
    /// </exception>
    public End WithDraws(double[,] draws)
    {
        ArgumentNullException.ThrowIfNull(draws);
        return Potential is null
            ? throw new InputException("'draws' are for a potential, but this end is known by samples. Remove them.")
            : new End(this) { Draws = CheckedRows((double[,])draws.Clone(), "draw") };
    }

    /// <summary>
    /// These samples, each counting in proportion to a weight, as for growth or a reweighted simulation.
    /// </summary>
    /// <param name="weights">
    /// One for each row, finite and not below 0. Only their ratios matter. They are copied.
    /// </param>
    /// <exception cref="InputException">
    /// The end is a potential, the weights do not fit, or they rest on too few rows.
    /// </exception>
    public End Weighted(IReadOnlyList<double> weights)
    {
        ArgumentNullException.ThrowIfNull(weights);
        int rows = Points?.GetLength(0)
            ?? throw new InputException("weights are for samples, but this end is a potential. Remove them.");
        Guard.Require(weights.Count == rows, weights.Count, "number of weights", $"one for each of the {rows} rows");
        foreach (double weight in weights)
        {
            Guard.Require(double.IsFinite(weight) && weight >= 0, weight, "weight", "a finite number, 0 or more");
        }

        double largest = weights.Max();
        double[] scaled = [.. weights.Select(weight => weight / largest)];
        double effective = largest == 0 ? 0 : Math.Pow(scaled.Sum(), 2) / scaled.Sum(weight => weight * weight);
        if (effective < FewestSamples)
        {
            throw new InputException(
                FormattableString.Invariant($"with their weights, the {rows} rows count as only {effective:G3}, ")
                    + $"and at least {FewestSamples} are needed. Give more rows, or more even weights."
            );
        }

        return new End(this) { Weights = Array.TrueForAll(scaled, weight => weight == 1) ? null : scaled };
    }

    /// <summary>The share of the whole that a sample stands for.</summary>
    internal double ShareOf(int row) => (Weights?[row] ?? 1) / TotalWeight;

    /// <summary>These samples, with a record of where and how they were read.</summary>
    internal End From(SampleOrigin origin, SampleLayout? layout = null) =>
        new(this) { Origin = origin, Layout = layout };

    /// <summary>This end, with a <see cref="Key"/>.</summary>
    internal End Named(string key) => new(this) { Key = key };

    /// <summary><see cref="Samples"/> without the copy, for rows that nothing else will change.</summary>
    internal static End Keeping(double[,] points) => new(null, CheckedRows(points, "sample"));

    internal static End Of(EnergyModel model) => new((q, _) => model.At(q), null) { Model = model };

    /// <summary>Equilibrium in a potential that is already a graph.</summary>
    internal static End InPotential(Func<Expr, Expr> potential) =>
        new((position, _) => potential(position), points: null);

    /// <summary>The end as it was given, for a problem of this geometry.</summary>
    /// <param name="geometry">What the coordinates stand for.</param>
    /// <param name="coldness">Its <see cref="Coldness"/>.</param>
    internal End Among(Geometry geometry, double coldness = 1)
    {
        if (geometry == Geometry.Plain && Geometry == Geometry.Plain && coldness == Coldness)
        {
            return this;
        }

        return new End(this)
        {
            Geometry = geometry,
            Coldness = coldness,
            Potential = givenPotential is null ? null : position => coldness * givenPotential(position, geometry),
            Positions = Points,
        };
    }

    /// <summary>The same distribution, as an end of a problem at the steady <see cref="Dynamics.Beta"/>.</summary>
    internal End Steadied() =>
        new(this, givenPotential is null ? null : (position, geometry) => Coldness * givenPotential(position, geometry))
        {
            Coldness = 1,
        };

    /// <summary>The same distribution at a steady temperature, as a frame sees it at a standard time.</summary>
    internal End In(RigidFrame frame, double time)
    {
        if (Potential is { } potential)
        {
            return new End((place, _) => potential(frame.OutOf(time, place)), points: null) { Key = Key };
        }

        using var scope = NewDisposeScope();
        double[,] rows = TensorEvaluator.Apply(args => frame.Into(time, args[0]), Points!.ToTensor()).ToRows();
        return new End(this) { Points = rows, Positions = rows };
    }

    /// <summary>The end with the centre's Gaussian of a time in place of its own centre, if there is one.</summary>
    internal End Around(CentreOfMass? centre, double time)
    {
        if (centre is null)
        {
            return this;
        }

        return new End(this)
        {
            Potential = Potential is null ? null : position => centre.Potential(Potential, position, time),
            Positions = Points is null ? null : centre.Drawn(Points, time, seed: time > 0 ? 1UL : 0),
        };
    }

    /// <summary>A sample, by its index from 0, as the user would find it: "row 17 of cells.csv".</summary>
    internal string DescribeRow(int index) =>
        Origin is null ? $"row {index + 1}" : $"row {Origin.Rows[index]} of {Origin.File}";
}
