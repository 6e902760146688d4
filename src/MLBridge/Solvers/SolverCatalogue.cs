using MLBridge.Problems;

namespace MLBridge.Solvers;

/// <summary>The solvers that there are.</summary>
internal static class SolverCatalogue
{
    /// <summary>In the order in which <c>auto</c> tries them. <c>neural</c> tries only its own recipes.</summary>
    public static IReadOnlyList<SolverDefinition> All { get; } =
    [
        new TransportDefinition(),
        new SplineDefinition(),
        new Algorithm5Recipe(),
        new MixtureDefinition(withNetwork: false),
        new MixtureDefinition(withNetwork: true),
        new MultiplierRecipe(),
        new MatchingRecipe(),
        new NewtonDefinition(),
        new KnobsDefinition(),
        new LatticeDefinition(),
        new PolicyRecipe(),
        new AdjointRecipe(),
    ];

    /// <exception cref="InputException">The solver that the options name does not take the problem.</exception>
    public static SolverDefinition Choose(BridgeProblem problem, TrainingOptions options)
    {
        SolverDefinition[] able = [.. All.Where(solver => solver.Scope.Objection(problem) is null)];
        NetworkChoice.Check(problem, options.Network);
        bool wantsConvolutions = NetworkChoice.DefaultsToConvolutions(problem, options.Network);
        SolverDefinition[] suited =
        [
            .. able.Where(solver => solver.Suits(problem, options))
                .OrderBy(solver => wantsConvolutions && !solver.Scope.TakesConvolutions),
        ];
        SolverDefinition[] neural = [.. suited.Concat(able).Where(solver => solver.IsNeural)];

        // One that takes the problem says best which of the options is at fault.
        SolverDefinition automatic = suited.Concat(able).FirstOrDefault() ?? throw NoSolver(problem);
        SolverDefinition chosen = options switch
        {
            { Solver: SolverKind.Auto or SolverKind.Multiplier, Multiplier.Kind: MultiplierKind.Spline } => Named(
                "spline"
            ),
            { Solver: SolverKind.Auto } => automatic,
            { Solver: SolverKind.Neural } => neural.FirstOrDefault() ?? Named("adjoint"),
            _ => All.Single(solver => solver.Kind == options.Solver),
        };
        if (chosen.Scope.Objection(problem) is { } objection)
        {
            throw new InputException(
                $"the solver {chosen.Name} {objection}. Choose {automatic.Name} or auto for this problem.",
                "training.solver"
            );
        }

        return chosen.Scope.ForeignOption(options) is var (key, remedy)
            ? throw new InputException(
                $"'training.{key}' does not go with the solver {chosen.Name}. {remedy}, or choose another solver.",
                $"training.{key}"
            )
            : chosen;
    }

    /// <summary>
    /// Whether a problem is to be solved as <see cref="BridgeProblem.InFrame"/>: where no lattice reaches; with
    /// samples, which a lattice blurs; and for a solver that the options name and that takes it only so.
    /// </summary>
    public static bool WantsFrame(BridgeProblem problem, TrainingOptions options) =>
        All.SingleOrDefault(solver => solver.Kind == options.Solver)?.Scope is { } named
            ? named.Objection(problem.Steady) is not null
                && problem.InFrame is { } plain
                && named.Objection(plain) is null
            : (problem.Dimension > LatticeDesign.LargestDimension || problem.Features.HasAny(Features.Samples))
                && problem.InFrame is not null;

    /// <summary>The solver that a checkpoint names.</summary>
    public static SolverDefinition Named(string name) => All.Single(solver => solver.Name == name);

    private static InputException NoSolver(BridgeProblem problem)
    {
        string features = string.Join(" and ", (problem.Features & ~Features.Inertia).Names());
        string motion = problem.Dynamics.HasMomentum ? "with inertia" : "without inertia";
        return new InputException(
            $"no solver trains {features} {motion} in dimension {problem.Dimension}. "
                + "Remove one of them, or change the dynamics.",
            problem.Features.HasFlag(Features.SoftEnd) ? "final.penalty" : null
        );
    }
}
