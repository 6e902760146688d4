using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.OdeSolvers;

namespace MLBridge.Tests.Estimators;

/// <summary>
/// A system with U = ½qᵀK(t)q − f(t)·q, whose density is Gaussian and whose value is quadratic. It is solved by
/// ordinary differential equations in the user's units, for the state with a 1 appended.
/// </summary>
/// <param name="System">The same system for the estimators.</param>
/// <param name="Dynamics">Its dynamics.</param>
/// <param name="Horizon">Its horizon.</param>
/// <param name="Gradient">The matrix that gives ∇U from the extended state.</param>
/// <param name="Mean">The initial mean of the state.</param>
/// <param name="Variances">The initial variances.</param>
/// <param name="Cost">The matrix of the terminal cost, as a quadratic form of the extended state.</param>
internal sealed record Linear(
    DrivenSystem System,
    Dynamics Dynamics,
    double Horizon,
    Func<double, double[,]> Gradient,
    double[] Mean,
    double[] Variances,
    double[,] Cost
)
{
    /// <summary>A trap that stiffens and moves.</summary>
    public static Linear Trap { get; } =
        Make(
            new Overdamped(2.5, 0.7),
            0.9,
            "(q - 0.3)^2",
            "(1 + 2 * t) * q^2 / 2 - sin(2 * t) * q",
            "q^2 + q",
            t =>
                new[,]
                {
                    { 1 + (2 * t), -Math.Sin(2 * t) },
                },
            [0.3],
            [0.2],
            new[,]
            {
                { 1, 1 },
                { 0, 0.0 },
            }
        );

    /// <summary>
    /// The paper's first analytic example, with a stiffness that does not commute with itself at other times.
    /// </summary>
    public static Linear Turning { get; } =
        Make(
            new Overdamped(1.6, 0.8),
            1.1,
            "q1^2 + (q2 - 0.4)^2 / 2",
            "q1^2 + q2^2 / 2 + sin(3 * t) * q1 * q2 - t * q2",
            "q1 * q2 - q1",
            t =>
                new[,]
                {
                    { 2, Math.Sin(3 * t), 0 },
                    { Math.Sin(3 * t), 1, -t },
                },
            [0, 0.4],
            [1 / 3.2, 1 / 1.6],
            new[,]
            {
                { 0, 1, -1 },
                { 0, 0, 0 },
                { 0, 0, 0.0 },
            }
        );

    /// <summary>A breathing trap with inertia.</summary>
    public static Linear Inertial { get; } =
        Make(
            new Underdamped(2.2, 1.7, 0.55),
            1.3,
            "(q + 0.2)^2",
            "(2 + cos(3 * t)) * q^2 / 2 - t * q",
            "q^2 - q * p + p",
            t =>
                new[,]
                {
                    { 2 + Math.Cos(3 * t), 0, -t },
                },
            [-0.2, 0],
            [1 / 4.4, 1.7 / 2.2],
            new[,]
            {
                { 1, -1, 0 },
                { 0, 0, 1 },
                { 0, 0, 0.0 },
            }
        );

    public static Linear Named(string name) =>
        name == nameof(Trap) ? Trap
        : name == nameof(Turning) ? Turning
        : Inertial;

    private int Width => Mean.Length;

    /// <summary>
    /// Asserts that an estimate is within 4 standard errors of the truth, and that those are small enough for it to
    /// mean something.
    /// </summary>
    public static void AssertCovers(double exact, Estimate found, double largestError)
    {
        Assert.True(found.IsReliable, $"{found} with {found.EffectivePaths} effective paths");
        Assert.InRange(found.StandardError, 0, largestError);
        Assert.Equal(exact, found.Value, 4 * found.StandardError);
    }

    public double Density(double time, double[] at)
    {
        Vector<double> start = CreateVector.Dense([.. Mean, 1]);
        Matrix<double> moments = Integrate(
            start.OuterProduct(start) + CreateMatrix.DenseOfDiagonalArray([.. Variances, 0]),
            0,
            time,
            (t, m) => (Flow(t) * m) + (m * Flow(t).Transpose()) + Noise()
        );
        Vector<double> mean = moments.Column(Width, 0, Width),
            gap = CreateVector.Dense(at) - mean;
        Matrix<double> covariance = moments.SubMatrix(0, Width, 0, Width) - mean.OuterProduct(mean);
        return Math.Exp(-gap * covariance.Solve(gap) / 2) / Math.Sqrt((2 * Math.PI * covariance).Determinant());
    }

    /// <summary>The value, then its gradient.</summary>
    public double[] Value(double time, double[] at)
    {
        double rate = Dynamics is Underdamped inertial
            ? inertial.Beta * inertial.Tau / (4 * inertial.Mass)
            : Dynamics.Beta * ((Overdamped)Dynamics).Mobility / 4;
        Matrix<double> form = Integrate(CreateMatrix.DenseOfArray(Cost), Horizon, time, (t, w) =>
        {
            Matrix<double> force = CreateMatrix.DenseOfArray(Gradient(t)),
                change = (Flow(t).Transpose() * w) + (w * Flow(t)) + (rate * force.Transpose() * force);
            change[Width, Width] += (Noise() * w).Trace();
            return -change;
        });
        Vector<double> x = CreateVector.Dense([.. at, 1]);
        return [x * form * x, .. ((form + form.Transpose()) * x).Take(Width)];
    }

    private static Linear Make(
        Dynamics dynamics,
        double horizon,
        string initial,
        string protocol,
        string terminal,
        Func<double, double[,]> gradient,
        double[] mean,
        double[] variances,
        double[,] cost
    ) =>
        new(
            new DrivenSystem(dynamics, horizon, Protocol.FromFormula(protocol), gradient(0).GetLength(0))
            {
                Initial = End.Boltzmann(initial),
                TerminalCost = terminal,
            },
            dynamics,
            horizon,
            gradient,
            mean,
            variances,
            cost
        );

    private static Matrix<double> Integrate(
        Matrix<double> start,
        double from,
        double to,
        Func<double, Matrix<double>, Matrix<double>> change
    )
    {
        Matrix<double> Square(Vector<double> flat) =>
            CreateMatrix.Dense(start.RowCount, start.RowCount, flat.ToArray());
        return Square(
            RungeKutta.FourthOrder(CreateVector.Dense(start.ToColumnMajorArray()), from, to, 200, (t, y) =>
                CreateVector.Dense(change(t, Square(y)).ToColumnMajorArray())
            )[^1]
        );
    }

    private Matrix<double> Flow(double time)
    {
        Matrix<double> force = CreateMatrix.DenseOfArray(Gradient(time));
        return (
            Dynamics is Underdamped inertial
                ? CreateMatrix.DenseOfRowArrays(
                    [0, 1 / inertial.Mass, 0],
                    [-force[0, 0], -1 / inertial.Tau, -force[0, 2]]
                )
                : -((Overdamped)Dynamics).Mobility * force
        ).InsertRow(Width, CreateVector.Dense<double>(Width + 1));
    }

    private Matrix<double> Noise() =>
        CreateMatrix.DenseOfDiagonalArray<double>(
            Dynamics is Underdamped inertial
                ? [0, 2 * inertial.Mass / (inertial.Beta * inertial.Tau), 0]
                : [.. Mean.Select(_ => 2 * ((Overdamped)Dynamics).Mobility / Dynamics.Beta), 0]
        );
}
