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
        bool CanSolve(SolverDefinition solver) => solver.Takes(problem) && solver.Minimises(problem.Objective);
        SolverDefinition[] able = [.. All.Where(CanSolve)];
        SolverDefinition[] suited = Array.FindAll(able, solver => solver.Suits(problem, options));

        // One that takes the problem says best which of the options is at fault.
        SolverDefinition automatic = suited.FirstOrDefault() ?? able.FirstOrDefault() ?? throw NoSolver(problem);
        SolverDefinition? chosen = options switch
        {
            { Solver: SolverKind.Auto } => automatic,
            { Solver: SolverKind.Neural } => suited.FirstOrDefault(solver => solver.IsNeural),

            // The kind of multiplier is enough to name the solver spline.
            { Solver: SolverKind.Multiplier, Multiplier.Kind: MultiplierKind.Spline } => Named("spline"),
            _ => All.Single(solver => solver.Kind == options.Solver),
        };
        string limit = chosen is null
            ? "no recipe of the solver neural takes this problem"
            : $"the solver {chosen.Name} takes {chosen.Scope}";
        return chosen is not null && CanSolve(chosen)
            ? chosen
            : throw new InputException(
                $"{limit}. Choose {automatic.Name} or auto for this problem.",
                "training.solver"
            );
    }

    /// <summary>The solver that a checkpoint names.</summary>
    public static SolverDefinition Named(string name) => All.Single(solver => solver.Name == name);

    private static InputException NoSolver(BridgeProblem problem)
    {
        string features = string.Join(" and ", problem.Features);
        string motion = problem.Dynamics.HasMomentum ? "with inertia" : "without inertia";
        return new InputException(
            features == ""
                ? "no solver takes this dynamics with this objective. Change one of them."
                : $"no solver trains {features} {motion}. Remove one of them, or change the dynamics."
        );
    }
}
