using MathNet.Numerics.LinearAlgebra;

namespace MLBridge.Tests.Solvers;

/// <summary>A Gaussian density.</summary>
internal sealed record Moments(Vector<double> Mean, Matrix<double> Covariance)
{
    public static Moments At(params double[] point) =>
        new(CreateVector.Dense(point), CreateMatrix.Dense<double>(point.Length, point.Length));

    public static Moments Of(double[] mean, double[] variances) =>
        new(CreateVector.Dense(mean), CreateMatrix.DenseOfDiagonalArray(variances));

    public double Density(double[] at)
    {
        Vector<double> offset = CreateVector.Dense(at) - Mean;
        return Math.Exp(-offset * Covariance.Solve(offset) / 2) / Math.Sqrt((Math.Tau * Covariance).Determinant());
    }

    public double MeanSquare(int axis) => Covariance[axis, axis] + (Mean[axis] * Mean[axis]);
}

/// <summary>dx = (Ax + b) dt + noise, by the equations of its moments. It shares no code with the library.</summary>
/// <param name="Drift">A and b at a time.</param>
/// <param name="Noise">The variance that each component gains in a unit of time.</param>
internal sealed record LinearDiffusion(
    Func<double, (Matrix<double> Slope, Vector<double> Offset)> Drift,
    Func<double, double[]> Noise
)
{
    /// <summary>The midpoint rule is exact across a jump that lies on a multiple of this.</summary>
    public const double Step = 1e-3;

    /// <summary>The moments at a later time. An observer sees them in the middle of each step.</summary>
    public Moments Carry(Moments now, double from, double to, Action<double, Moments>? observe = null)
    {
        for (double time = from + (Step / 2); time < to; time += Step)
        {
            (Matrix<double> slope, Vector<double> offset) = Drift(time);
            Matrix<double> noise = CreateMatrix.DenseOfDiagonalArray(Noise(time));
            Moments After(double span, Moments by) =>
                new(
                    now.Mean + (span * ((slope * by.Mean) + offset)),
                    now.Covariance
                        + (span * ((slope * by.Covariance) + by.Covariance.TransposeAndMultiply(slope) + noise))
                );
            Moments middle = After(Step / 2, now);
            observe?.Invoke(time, middle);
            now = After(Step, middle);
        }

        return now;
    }

    /// <summary>From x, the later state has the mean Map x + Rest.Mean and the covariance of the rest.</summary>
    public (Matrix<double> Map, Moments Remainder) Transition(double from, double to)
    {
        int width = Noise(from).Length;
        Moments rest = Carry(Moments.At(new double[width]), from, to);
        Vector<double> Column(Vector<double> axis) => Carry(Moments.At([.. axis]), from, to).Mean - rest.Mean;
        IEnumerable<Vector<double>> axes = CreateMatrix.DenseIdentity<double>(width).EnumerateColumns();
        return (CreateMatrix.DenseOfColumnVectors(axes.Select(Column)), rest);
    }
}
