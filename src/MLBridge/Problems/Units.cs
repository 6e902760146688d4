using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>
/// The standard units in which all path work is done, so that SI values survive float32. Position is
/// (q − Centre)/Length, time runs from 0 to 1, energy is βU, and momentum is p/√(m/β). In them,
/// <list type="bullet">
/// <item>overdamped: dq = −(σ²/2) F dt + σ dw, with σ² = <see cref="Variance"/>;</item>
/// <item>underdamped: dq = s p dt, dp = −(γp + sF) dt + √(2γ) dw, with s = <see cref="Speed"/> and γ = <see cref="Friction"/>;</item>
/// </list>
/// where F = ∇U is in standard units too, and the running cost is <see cref="CostRate"/> ‖F‖².
/// </summary>
internal sealed record Units(Dynamics Dynamics, double Horizon, double[] Centre, double Length)
{
    public int Dimension => Centre.Length;

    /// <summary>The number of components of a state: q, followed by p if underdamped.</summary>
    public int StateWidth => Dimension * Dynamics.Order;

    /// <summary>One standard unit of force, in the user's units.</summary>
    public double Force => 1 / (Dynamics.Beta * Length);

    /// <summary>One standard unit of momentum, in the user's units.</summary>
    public double Momentum => Math.Sqrt(((Underdamped)Dynamics).Mass / Dynamics.Beta);

    public double Variance => 2 * ((Overdamped)Dynamics).Mobility * Horizon / (Dynamics.Beta * Length * Length);

    public double Speed => Momentum / ((Underdamped)Dynamics).Mass * Horizon / Length;

    public double Friction => Horizon / ((Underdamped)Dynamics).Tau;

    public double CostRate => Dynamics.CostRate * Horizon * Force * Force;

    /// <summary>The logarithm of one standard cell of state space. Subtract it from a standard log density for the user's.</summary>
    public double LogVolume => Enumerable.Range(0, StateWidth).Sum(i => Math.Log(Scale(i)));

    /// <summary>One standard unit of a state's component, in the user's units.</summary>
    public double Scale(int component) => component < Dimension ? Length : Momentum;

    /// <summary>Converts rows of positions, or of whole states.</summary>
    public double[,] ToStandard(double[,] rows) => Map(rows, (value, i) => (value - Origin(i)) / Scale(i));

    /// <inheritdoc cref="ToStandard"/>
    public double[,] ToUser(double[,] rows) => Map(rows, (value, i) => Origin(i) + (value * Scale(i)));

    public Expr UserPosition(Expr position) => Expr.Vector(Centre) + (Length * position);

    private static double[,] Map(double[,] rows, Func<double, int, double> convert)
    {
        var result = new double[rows.GetLength(0), rows.GetLength(1)];
        for (int row = 0; row < rows.GetLength(0); row++)
        {
            for (int i = 0; i < rows.GetLength(1); i++)
            {
                result[row, i] = convert(rows[row, i], i);
            }
        }

        return result;
    }

    private double Origin(int component) => component < Dimension ? Centre[component] : 0;
}
