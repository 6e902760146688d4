using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge;

/// <summary>
/// The distribution of positions at one end of a bridge. With inertia, momenta are Maxwellian at both ends.
/// </summary>
public sealed class End
{
    /// <summary>Fewer samples than this cannot be split into a part to learn from and a part to judge by.</summary>
    internal const int FewestSamples = 20;

    private End(Func<Expr, Expr>? potential, double[,]? points, double? penalty = null)
    {
        (Potential, Points, Penalty) = (potential, points, penalty);
    }

    /// <summary>U as a function of the position, both in the user's units; null for an end known by samples.</summary>
    internal Func<Expr, Expr>? Potential { get; }

    /// <summary>The text and the constants of the potential, if it was given as a formula.</summary>
    internal (string Text, IReadOnlyDictionary<string, double> Constants)? Written { get; private init; }

    /// <summary>The samples, one a row; null for a Boltzmann end.</summary>
    internal double[,]? Points { get; }

    /// <summary>Where the samples stand in the user's file; null if they came from code.</summary>
    internal SampleOrigin? Origin { get; private init; }

    /// <summary>What the user's file calls each coordinate; null if it has no names.</summary>
    internal IReadOnlyList<string>? ColumnNames => Origin?.Columns;

    /// <summary>The weight of the divergence from this end in the objective; null if the end must be met.</summary>
    internal double? Penalty { get; }

    /// <summary>The density ∝ exp(−βU(q)), for U given as a formula such as <c>(q^2 - 1)^2 / 4</c>.</summary>
    /// <param name="potential">A formula in q, or in its components q1, q2, ….</param>
    /// <param name="constants">Values of the other names in the formula.</param>
    /// <exception cref="InputException">The formula does not parse.</exception>
    public static End Boltzmann(string potential, IReadOnlyDictionary<string, double>? constants = null)
    {
        Formula formula = Formula.Parse(potential, constants);
        return new End(q => formula.Build(time: null, q, momentum: null), null)
        {
            Written = (potential, constants?.ToDictionary() ?? []),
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
        return new End(q => Expr.Call(args => potential(args[0]).reshape(args[0].shape[0], 1), 1, q), null);
    }

    /// <summary>A distribution known only by samples.</summary>
    /// <param name="points">One position a row. The array is copied.</param>
    /// <exception cref="InputException">There are too few rows, or a value is not finite.</exception>
    public static End Samples(double[,] points)
    {
        ArgumentNullException.ThrowIfNull(points);
        int rows = points.GetLength(0),
            columns = points.GetLength(1),
            index = 0;
        if (rows < FewestSamples)
        {
            throw new InputException(
                $"there are {rows} rows of samples. Give at least {FewestSamples}, one sample a row."
            );
        }

        foreach (double value in points)
        {
            if (!double.IsFinite(value))
            {
                throw new InputException(
                    FormattableString.Invariant(
                        $"sample row {(index / columns) + 1}, column {(index % columns) + 1} is {value}."
                    ) + " Remove the row, or give a finite number."
                );
            }

            index++;
        }

        return new End(null, (double[,])points.Clone());
    }

    /// <summary>
    /// This end as a wish instead of a constraint: training minimises cost + weight × KL(density reached ‖ this end).
    /// Only the final end of an underdamped problem can be soft: overdamped motion can reach any end.
    /// </summary>
    /// <param name="weight">The weight of the divergence, above 0.</param>
    public End Soft(double weight) =>
        new(Potential, Points, Guard.Positive(weight, "final.penalty")) { Written = Written, Origin = Origin };

    /// <summary>These samples, with a record of where they were read.</summary>
    internal End From(SampleOrigin origin) => new(Potential, Points, Penalty) { Origin = origin };

    /// <summary>A sample, by its index from 0, as the user would find it: "row 17 of cells.csv".</summary>
    internal string DescribeRow(int index) =>
        Origin is null ? $"row {index + 1}" : $"row {Origin.Rows[index]} of {Origin.File}";

    /// <summary>Checks that the end suits a dimension. The key is <c>initial</c> or <c>final</c>.</summary>
    internal End Checked(int dimension, string key)
    {
        if (Points is not null && Points.GetLength(1) != dimension)
        {
            throw new InputException(
                $"the {key} samples have {Points.GetLength(1)} columns, but the dimension is {dimension}. "
                    + "Give one column for each coordinate, or change 'dimension'.",
                key + ".samples"
            );
        }

        if (Penalty is not null && key != "final")
        {
            throw new InputException(
                "only the final end can be soft. Remove the penalty of the initial end.",
                key + ".penalty"
            );
        }

        try
        {
            Potential?.Invoke(Expr.Input(dimension));
        }
        catch (InputException error)
        {
            throw new InputException($"{key} potential: {error.Message}", key + ".potential", error);
        }

        return this;
    }
}
