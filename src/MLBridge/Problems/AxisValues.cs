using MLBridge.Compute;
using MLBridge.Platform;

namespace MLBridge.Problems;

/// <summary>A positive constant of a dynamics: one number for all coordinates, or one for each.</summary>
internal sealed class AxisValues
{
    private readonly string key;

    /// <param name="values">The numbers, which are copied.</param>
    /// <param name="key">Their key in a config.</param>
    public AxisValues(double[] values, string key)
    {
        Guard.Require(values.Length > 0, 0, key, "one number, or one for each coordinate");
        double[] all = Array.ConvertAll(values, value => Guard.Positive(value, key));
        Values = all.Distinct().Count() == 1 ? all[..1] : all;
        this.key = key;
    }

    /// <summary>Just one, if all are equal.</summary>
    public double[] Values { get; }

    public bool AreEqual => Values.Length == 1;

    /// <summary>The geometric mean.</summary>
    public double Typical => AreEqual ? Values[0] : Math.Exp(Values.Average(Math.Log));

    /// <summary>A number or a list, as a config holds it.</summary>
    public object Written => AreEqual ? Values[0] : Values;

    /// <summary>Each over <see cref="Typical"/>, as a constant of width 1 or of the dimension.</summary>
    public Expr Ratios => Expr.Vector(Values) / Typical;

    public double this[int axis] => Values[AreEqual ? 0 : axis];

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
    public void RequireFit(int dimension) => RequireFit(Values.Length, dimension, key);
}
