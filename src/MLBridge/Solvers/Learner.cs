using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>A module with its loss and its optimizer's state. Nothing is compiled until the first update.</summary>
/// <param name="name">
/// Names it in a checkpoint. The losses of <c>drift</c>, <c>guide</c> and <c>multiplier</c> are reported.
/// </param>
/// <param name="backend">Runs the updates.</param>
/// <param name="module">What is trained.</param>
/// <param name="loss">Declares an input for each table, and gives the loss of a row.</param>
internal sealed class Learner(string name, Backend backend, nn.Module module, Func<PathProgram, Expr> loss)
    : IDisposable
{
    private Descent? descent;
    private double[] saved = [];

    public string Name { get; } = name;

    /// <inheritdoc cref="Descent.FirstDecay"/>
    public double FirstDecay { get; init; } = Descent.UsualFirstDecay;

    /// <summary>The optimizer's state; empty before the first update. It can be set only before that.</summary>
    public double[] Moments
    {
        get => descent?.Moments ?? saved;
        set => saved = value;
    }

    /// <inheritdoc cref="Descent.Run"/>
    public double Fit(Tensor[] tables, int batch, OptimizerKind optimizer, IReadOnlyList<double> rates, ulong seed)
    {
        descent ??= Compile();
        return descent.Run(tables, batch, optimizer, rates, seed);
    }

    /// <summary>Starts the optimizer afresh.</summary>
    public void ForgetMoments()
    {
        descent?.Dispose();
        descent = null;
        saved = [];
    }

    public void Dispose() => descent?.Dispose();

    private Descent Compile()
    {
        using var scope = NewDisposeScope();
        var program = new PathProgram();
        program.Output(loss(program));
        Descent compiled = backend.Descend(
            program,
            [.. module.parameters().Where(parameter => parameter.requires_grad)]
        );
        scope.Detach(scope.DisposablesView.ToArray());
        compiled.FirstDecay = FirstDecay;
        if (saved.Length > 0)
        {
            compiled.Moments = saved;
        }

        return compiled;
    }
}
