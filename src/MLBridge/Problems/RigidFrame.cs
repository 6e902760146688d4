using MathNet.Numerics.LinearAlgebra;
using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>
/// Coordinates in which overdamped motion is free diffusion, alike in all directions. Each axis is scaled by the root
/// of its mobility, which gives z. If the system's own force moves z rigidly, by a steady drift b and a steady turn Ωz,
/// the frame goes along: a point has the coordinates to which that force alone would carry it by the horizon. The map
/// keeps volumes. Times are standard, and positions are in the user's units.
/// </summary>
internal sealed class RigidFrame
{
    /// <summary>A force that stretches or shears by less than this over the horizon counts as rigid.</summary>
    private const double LargestStrain = 1e-6;

    /// <summary>Stands for the angle 0, so that sin(ωt)/ω has its limit.</summary>
    private const double LeastAngle = 1e-9;

    private readonly Expr stretches;
    private readonly Expr drift;

    /// <summary>With −Ω² = V ω² Vᵀ: ω, V and ΩV. The last two are null if nothing turns.</summary>
    private readonly Expr angles = 0;
    private readonly Layer? axes;
    private readonly Layer? turnedAxes;

    private RigidFrame(double[] stretches, Vector<double> drift, Matrix<double>? turn)
    {
        this.stretches = Expr.Vector(stretches);
        this.drift = Expr.Vector(drift);
        if (turn is null || turn.FrobeniusNorm() < LeastAngle)
        {
            return;
        }

        var squares = turn.TransposeThisAndMultiply(turn).Evd(Symmetricity.Symmetric);
        angles = Expr.Vector(squares.EigenValues.Select(square => Math.Max(Math.Sqrt(square.Magnitude), LeastAngle)));
        Layer Fixed(Matrix<double> matrix) => Layer.Fixed(matrix.ToRowMajorArray(), drift.Count, drift.Count);
        (axes, turnedAxes) = (Fixed(squares.EigenVectors), Fixed(turn * squares.EigenVectors));
    }

    /// <summary>The largest angle by which it turns over the horizon.</summary>
    public double Angle => angles.Numbers!.Values.Max();

    /// <summary>The user's length along each axis for a unit of z.</summary>
    public double[] Stretches => stretches.Numbers!.Values;

    /// <summary>The frame of some overdamped dynamics; null if their own force is not rigid.</summary>
    public static RigidFrame? Of(Dynamics dynamics, double horizon, int dimension)
    {
        double[] mobilities = [.. Enumerable.Range(0, dimension).Select(dynamics.SteadyMobilityOf)];
        double[] stretches = Array.ConvertAll(mobilities, mobility => Math.Sqrt(mobility / dynamics.SteadyMobility));
        if (dynamics.Force is not { } own)
        {
            return new RigidFrame(stretches, CreateVector.Dense<double>(dimension), turn: null);
        }

        (Expr time, Expr position) = (Expr.Input(1), Expr.Input(dimension));
        Expr force = own.At(time, position);
        if (Graph.Sorted(force).Contains(time) || Graph.Degree(force, position) > 1)
        {
            return null;
        }

        // Row 0 is the origin, and each other row lies a length from it along one axis.
        double length = dynamics.NoiseLength(horizon);
        var points = Numbers.Tabulate(dimension + 1, dimension, (row, i) => row == i + 1 ? length * stretches[i] : 0);
        Numbers forces = own.At(0, Expr.Constant(points)).Numbers!;
        double Way(int row, int i) => horizon * mobilities[i] * forces[row, i] / stretches[i];
        var turn = CreateMatrix.Dense(dimension, dimension, (i, j) => (Way(j + 1, i) - Way(0, i)) / length);
        return (turn + turn.Transpose()).FrobeniusNorm() < LargestStrain
            ? new RigidFrame(stretches, CreateVector.Dense(dimension, i => Way(0, i)), (turn - turn.Transpose()) / 2)
            : null;
    }

    /// <summary>The frame's coordinates of a position at a time.</summary>
    public Expr Into(Expr time, Expr position) => Carried(position / stretches, 1 - time);

    /// <summary>The inverse of <see cref="Into"/>.</summary>
    public Expr OutOf(Expr time, Expr place) => stretches * Carried(place, time - 1);

    /// <summary>The solution of dz/dt = Ωz + b after a span.</summary>
    private Expr Carried(Expr z, Expr span)
    {
        if (axes is null || turnedAxes is null)
        {
            return z + (span * drift);
        }

        // These are sin(ωt)/ω and (1 − cos ωt)/ω².
        Expr half = Expr.Sin(angles * span / 2) / angles;
        (Expr first, Expr second) = (Expr.Sin(angles * span) / angles, 2 * half * half);
        (Expr start, Expr push) = (z.BackThrough(axes), drift.BackThrough(axes));
        return ((Expr.Cos(angles * span) * start) + (first * push)).Through(axes)
            + ((first * start) + (second * push)).Through(turnedAxes);
    }
}
