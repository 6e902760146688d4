using MLBridge.Compute;
using MLBridge.Platform;

namespace MLBridge.Problems;

/// <summary>A positive constant of a dynamics: one number for all coordinates, or one for each.</summary>
internal sealed class AxisValues
{
    private readonly double[] values;
    private readonly string key;

    /// <param name="values">The numbers, which are copied.</param>
    /// <param name="key">Their key in a config.</param>
    public AxisValues(IEnumerable<double> values, string key)
    {
        this.values = [.. values.Select(value => Guard.Positive(value, key))];
        this.key = key;
        Guard.Require(this.values.Length > 0, 0, key, "one number, or one for each coordinate");
    }

    public bool AreEqual => Array.TrueForAll(values, value => value == values[0]);

    /// <summary>The geometric mean.</summary>
    public double Typical => AreEqual ? values[0] : Math.Exp(values.Average(Math.Log));

    /// <summary>A number or a list, as a config holds it.</summary>
    public object Written => values.Length == 1 ? values[0] : values;

    /// <summary>Each over <see cref="Typical"/>, as a constant of width 1 or of the dimension.</summary>
    public Expr Ratios => Expr.Vector(values) / Typical;

    public double this[int axis] => values[values.Length == 1 ? 0 : axis];

    /// <exception cref="InputException">It is a list of another length.</exception>
    public static void RequireFit(int count, int dimension, string key)
    {
        if (count != 1 && count != dimension)
        {
            throw new InputException(
                $"'{key}' has {count} values, but the dimension is {dimension}. "
                    + "Give one value, or one for each coordinate, or change 'dimension'.",
                key
            );
        }
    }

    /// <inheritdoc cref="RequireFit(int, int, string)"/>
    public void RequireFit(int dimension) => RequireFit(values.Length, dimension, key);
}
