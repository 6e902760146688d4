using MathNet.Numerics.LinearAlgebra;

namespace MLBridge.Tests.Solvers;

/// <summary>
/// The closed-form bridge between two Gaussians over any linear diffusion with noise in all components. It weighs the
/// last state y by φ = exp(η·y − yᵀΛy/2).
/// </summary>
internal sealed class LinearBridge
{
    private readonly LinearDiffusion reference;
    private readonly Moments initial;
    private readonly (double From, double To) span;
    private readonly Matrix<double> curvature;
    private readonly Vector<double> slope;

    public LinearBridge(LinearDiffusion reference, Moments initial, Moments final, double from, double to)
    {
        (this.reference, this.initial, span) = (reference, initial, (from, to));
        (Matrix<double> map, Moments free) = reference.Transition(from, to);
        Matrix<double> precision = free.Covariance.Inverse();
        Matrix<double> carried = map * initial.Covariance * map.Transpose();

        // Given the start, the end has the covariance S, for which S + SMS is the final one.
        Matrix<double> root = Apply(Math.Sqrt, precision * carried * precision);
        Matrix<double> solved = Apply(x => (Math.Sqrt(1 + (4 * x)) - 1) / 2, root * final.Covariance * root);
        Matrix<double> given = root.Inverse() * solved * root.Inverse();
        Vector<double> freeMean = (map * initial.Mean) + free.Mean;
        curvature = given.Inverse() - precision;
        slope = given.Solve(final.Mean) - (precision * freeMean);

        Matrix<double> gain = given * curvature;
        Vector<double> shift = final.Mean - freeMean;
        double squares =
            (precision * (given + (gain * carried * gain.Transpose()))).Trace() + (shift * precision * shift);
        Cost = (squares - shift.Count - Math.Log((precision * given).Determinant())) / 2;
    }

    public double Cost { get; }

    /// <summary>The gradient of the value −log φ.</summary>
    public Vector<double> ValueGradient(double time, double[] at)
    {
        (Matrix<double> bend, Vector<double> pull) = Potential(time);
        return (bend * CreateVector.Dense(at)) - pull;
    }

    /// <summary>The density on the way.</summary>
    public Moments At(double time)
    {
        (Matrix<double> bend, Vector<double> pull) = Potential(time);
        (Matrix<double> map, Moments free) = reference.Transition(span.From, time);
        Matrix<double> precision = free.Covariance.Inverse();
        Matrix<double> given = (precision + bend).Inverse();
        Matrix<double> byStart = given * precision * map;
        return new Moments(
            (byStart * initial.Mean) + (given * ((precision * free.Mean) + pull)),
            given + (byStart * initial.Covariance * byStart.Transpose())
        );
    }

    private static Matrix<double> Apply(Func<double, double> function, Matrix<double> symmetric)
    {
        var parts = ((symmetric + symmetric.Transpose()) / 2).Evd(Symmetricity.Symmetric);
        Matrix<double> values = CreateMatrix.DenseOfDiagonalVector(parts.D.Diagonal().Map(function));
        return parts.EigenVectors * values * parts.EigenVectors.Transpose();
    }

    /// <summary>Λ and η of φ at an earlier time.</summary>
    private (Matrix<double> Bend, Vector<double> Pull) Potential(double time)
    {
        (Matrix<double> map, Moments free) = reference.Transition(time, span.To);
        Matrix<double> identity = CreateMatrix.DenseIdentity<double>(slope.Count);
        Matrix<double> back = map.Transpose() * (identity + (curvature * free.Covariance)).Inverse();
        return (back * curvature * map, back * (slope - (curvature * free.Mean)));
    }
}
