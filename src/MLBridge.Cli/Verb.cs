using System.CommandLine;

namespace MLBridge.Cli;

/// <summary>A command of the program. It fails by throwing, as <see cref="Failure"/> expects.</summary>
/// <param name="name">The word that selects it.</param>
/// <param name="description">One sentence for the help.</param>
/// <param name="example">What follows <c>mlbridge</c> in the help's examples, one a line.</param>
internal abstract class Verb(string name, string description, string example) : Command(name, description)
{
    public string Example => example;

    /// <summary>Whether every rank of an MPI job runs it. If not, rank 0 runs it alone.</summary>
    public virtual bool IsSpread => false;

    /// <summary>The option for <see cref="NumberTable.IsVerbatim"/>, if it writes a table.</summary>
    public Option<bool>? Verbatim { get; private set; }

    public abstract void Run(Session session);

    /// <summary>Adds a required word, such as the path of a file.</summary>
    protected Argument<string> AddArgument(string label, string help)
    {
        var argument = new Argument<string>(label) { Description = help };

        // Otherwise a misspelt option would be taken for the name of a file.
        argument.Validators.Add(result =>
        {
            if (result.Tokens is [{ Value: ['-', '-', ..] word }])
            {
                result.AddError($"unknown option '{word}'.");
            }
            else if (result.Tokens is [{ Value: "" }])
            {
                result.AddError($"{label} is empty.");
            }
        });
        Add(argument);
        return argument;
    }

    protected Option<T> AddOption<T>(string flag, string? placeholder, string help, bool required = false)
    {
        Option<T> option = Flags.Create<T>(flag, placeholder, help);
        option.Required = required;
        Add(option);
        return option;
    }

    protected Option<string?> AddTableOutput()
    {
        Verbatim = AddOption<bool>(
            "--verbatim",
            null,
            "In CSV, give names and ids exactly as they are, in quotes: for a program, and not a spreadsheet."
        );
        return AddOption<string?>("--out", "FILE", "Write the table to a .csv, .csv.gz, .npy, .npz or .xlsx file.");
    }

    /// <summary>Adds the options that say how to compute.</summary>
    protected ComputeFlags AddCompute(bool seed = true, bool arithmetic = true) => new(this, seed, arithmetic);
}
