using MLBridge.Paths;
using static TorchSharp.torch;

namespace MLBridge.Training;

/// <summary>A module with its loss and its optimizer's state. Nothing is compiled until the first update.</summary>
/// <param name="name">Names it in a checkpoint. The losses of <c>drift</c> and <c>guide</c> are reported.</param>
/// <param name="backend">Runs the updates.</param>
/// <param name="module">What is trained.</param>
/// <param name="loss">Declares an input for each table, and gives the loss of a row.</param>
internal sealed class Learner(string name, Backend backend, nn.Module module, Func<PathProgram, Formulas.Expr> loss) : IDisposable
{
    private Descent? descent;
    private double[] saved = [];

    public string Name { get; } = name;

    /// <summary>The optimizer's state; empty before the first update.</summary>
    public double[] Moments
    {
        get => descent?.Moments ?? saved;
        set => saved = value;
    }

    /// <inheritdoc cref="Descent.Run"/>
    public double Fit(Tensor[] tables, int batch, OptimizerKind optimizer, IReadOnlyList<double> rates, ulong seed)
    {
        if (descent is null)
        {
            using var scope = NewDisposeScope();
            var program = new PathProgram();
            program.Output(loss(program));
            descent = backend.Descend(program, [.. module.parameters().Where(parameter => parameter.requires_grad)]);
            scope.Detach(scope.DisposablesView.ToArray());
            if (saved.Length > 0)
            {
                descent.Moments = saved;
            }
        }

        return descent.Run(tables, batch, optimizer, rates, seed);
    }

    public void Dispose() => descent?.Dispose();
}
