namespace MLBridge.Solvers;

/// <summary>
/// What the <see cref="NewtonSolver"/> spends by default. A line has one direction, so its Newton system is small, and
/// it is held to a distance over the whole phase plane. It gets the finer budget.
/// </summary>
/// <param name="Paths">The paths of an iteration.</param>
/// <param name="MostSteps">The most time steps of a path.</param>
/// <param name="MostGaussianSteps">The same for Gaussian ends, whose training walks no paths.</param>
/// <param name="GaussianStepFactor">Multiplies the steps for Gaussian ends, whose only error is bias.</param>
/// <param name="Iterations">The iterations of the main phase.</param>
/// <param name="SlowIterations">The same for the entropy production, whose curvature a step overrates.</param>
/// <param name="Refinements">The most refinements.</param>
/// <param name="MomentumDegree">The multiplier's highest degree in the momentum.</param>
/// <param name="PoolSize">The draws that are kept of each end. On a line they are stratified, so fewer do.</param>
internal sealed record NewtonBudget(
    int Paths,
    int MostSteps,
    int MostGaussianSteps,
    int GaussianStepFactor,
    int Iterations,
    int SlowIterations,
    int Refinements,
    int MomentumDegree,
    int PoolSize
)
{
    private static readonly NewtonBudget OnLine = new(
        Paths: 16384,
        MostSteps: 320,
        MostGaussianSteps: 4096,
        GaussianStepFactor: 2,
        Iterations: 24,
        SlowIterations: 50,
        Refinements: 2,
        MomentumDegree: 4,
        PoolSize: 1 << 16
    );

    private static readonly NewtonBudget Elsewhere = new(
        Paths: 8192,
        MostSteps: 128,
        MostGaussianSteps: 512,
        GaussianStepFactor: 1,
        Iterations: 30,
        SlowIterations: 30,
        Refinements: 0,
        MomentumDegree: 2,
        PoolSize: 1 << 18
    );

    public static NewtonBudget Of(Setting setting) => setting.Units.Dimension == 1 ? OnLine : Elsewhere;
}
