using System.Globalization;

namespace MLBridge.Platform;

/// <summary>
/// What <c>mpirun</c> or <c>srun</c> told this process through its environment. Reading it loads no MPI.
/// </summary>
/// <param name="Rank">This process's number, from 0.</param>
/// <param name="Size">The number of processes started.</param>
/// <param name="Libraries">The MPI libraries that can talk to this launcher, the likeliest first.</param>
internal sealed record Launcher(int Rank, int Size, IReadOnlyList<string> Libraries)
{
    public const string LibraryVariable = "MLBRIDGE_MPI_LIBRARY";

    /// <summary>
    /// 0 makes every process a job of its own. 1 trusts the launcher's variables without looking further.
    /// </summary>
    public const string SwitchVariable = "MLBRIDGE_MPI";

    private static readonly string[] OpenMpi = ["libmpi.so.40", "libmpi.40.dylib"];
    private static readonly string[] Mpich = ["libmpich.so.12", "libmpi.so.12", "libmpi_cray.so.12", "libmpi.12.dylib"];

    /// <summary>Whether there may be more processes than <see cref="Size"/>, which only MPI itself can tell.</summary>
    public bool SizeIsLowerBound { get; init; }

    /// <summary>The launcher that started this process as one of several that can talk, or null.</summary>
    /// <exception cref="InputException"><see cref="SwitchVariable"/> has no meaning.</exception>
    public static Launcher? Detect(Func<string, string?> environment) => Detect(new Surroundings(environment));

    /// <inheritdoc cref="Detect(Func{string, string?})"/>
    public static Launcher? Detect(Surroundings around)
    {
        if (around.Switch == false)
        {
            return null;
        }

        Launcher? launcher = Identify(around);
        if (launcher is null or { Size: <= 1, SizeIsLowerBound: false })
        {
            return null;
        }

        if (around.Has(LibraryVariable))
        {
            return launcher with { Libraries = [around.Variable(LibraryVariable)!] };
        }

        return launcher;
    }

    /// <summary>A warning for tasks that Slurm started together but gave no means to talk; otherwise null.</summary>
    public static string? UnconnectedTasks(Surroundings around)
    {
        // A lone process in a step cannot be told from its task 0, so task 1 speaks.
        bool speaks = around.Number("SLURM_PROCID") == 1 && around.Has("SLURM_STEP_NUM_TASKS");
        bool canTalk = around.Has("OMPI_COMM_WORLD_RANK") || HasProcessManager(around);
        return speaks && around.Switch is null && !canTalk
            ? "srun started several tasks without MPI, so each does the whole command alone. To share the work, give "
                + $"srun --mpi=pmix or --mpi=pmi2, or set {SwitchVariable}=1 if your MPI needs neither. "
                + $"If they are separate jobs, set {SwitchVariable}=0."
            : null;
    }

    private static Launcher? Identify(Surroundings around)
    {
        // mpirun comes first, because inside a Slurm job its processes inherit Slurm's variables too.
        if (around.Read("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", OpenMpi) is { } mpirun)
        {
            return mpirun;
        }

        bool isSrun = around.Has("SLURM_STEP_NUM_TASKS") && !around.Has("MPI_LOCALNRANKS");
        return isSrun ? Slurm(around) : Pmi(around);
    }

    /// <summary>MPICH's Hydra and its relatives, and Slurm's pmi2.</summary>
    private static Launcher? Pmi(Surroundings around)
    {
        if (around.Has("PMI_PORT") && around.Number("PMI_ID") is { } id)
        {
            // Hydra's -pmi-port tells the size through the port alone.
            int least = Math.Max(id + 1, around.Number("MPI_LOCALNRANKS") ?? 1);
            return new Launcher(id, least, Mpich) { SizeIsLowerBound = true };
        }

        // A program between the launcher and this process may pass on the variables but close the connection.
        bool isCutOff = around.Number("PMI_FD") is { } descriptor && !around.IsInherited(descriptor);
        return isCutOff && around.Switch != true ? null : around.Read("PMI_RANK", "PMI_SIZE", [.. Mpich, .. OpenMpi]);
    }

    /// <summary>
    /// SLURM_NTASKS is of no use: a batch script has it even when it starts one process without srun.
    /// </summary>
    private static Launcher? Slurm(Surroundings around)
    {
        Launcher? step = around.Read("SLURM_PROCID", "SLURM_STEP_NUM_TASKS", [.. OpenMpi, .. Mpich]);
        if (around.Switch == true)
        {
            return Pmi(around) ?? step;
        }

        // What is typed into 'srun --pty bash' runs in task 0 alone. The tasks of an srun that is typed there inherit
        // the variable, but not the terminal.
        if (around.Has("SLURM_PTY_PORT") && around.HasTerminal())
        {
            return null;
        }

        if (around.Has("PMIX_RANK") && IsOfThisStep(around, "PMIX_NAMESPACE", "slurm.pmix."))
        {
            return step;
        }

        return around.Has("PMI_RANK") && IsOfThisStep(around, "PMI_JOBID", "") ? Pmi(around) : null;
    }

    private static bool HasProcessManager(Surroundings around) =>
        around.Has("PMIX_RANK") || around.Has("PMI_RANK") || around.Has("PMI_PORT");

    /// <summary>
    /// A job that is submitted from within a step inherits that step's variables, which name it as job.step.
    /// </summary>
    private static bool IsOfThisStep(Surroundings around, string variable, string prefix)
    {
        string name = around.Variable(variable) ?? "";
        string[] parts = name.StartsWith(prefix, StringComparison.Ordinal) ? name[prefix.Length..].Split('.') : [];
        if (parts is not [string job, string step])
        {
            return true;
        }

        // The parts of a heterogeneous job talk under the number of the first.
        bool isThisJob = job == (around.Variable("SLURM_JOB_ID") ?? job) || around.Has("SLURM_HET_SIZE");
        return isThisJob && step == (around.Variable("SLURM_STEP_ID") ?? step);
    }

    /// <summary>What a process can find out about how it was started.</summary>
    /// <param name="Variable">Reads the environment.</param>
    internal sealed record Surroundings(Func<string, string?> Variable)
    {
        public Func<int, bool> IsInherited { get; init; } = Posix.IsInherited;

        public Func<bool> HasTerminal { get; init; } = CanOpenTerminal;

        public bool? Switch =>
            Variable(SwitchVariable)?.Trim().ToUpperInvariant() switch
            {
                null or "" => null,
                "0" or "FALSE" or "NO" or "OFF" => false,
                "1" or "TRUE" or "YES" or "ON" => true,
                _ => throw new InputException($"{SwitchVariable} is '{Variable(SwitchVariable)}'. Give 0 or 1."),
            };

        public bool Has(string name) => !string.IsNullOrEmpty(Variable(name));

        public int? Number(string name) =>
            int.TryParse(Variable(name), NumberStyles.None, CultureInfo.InvariantCulture, out int value) ? value : null;

        public Launcher? Read(string rankName, string sizeName, string[] libraries) =>
            Number(rankName) is { } rank && Number(sizeName) is { } size ? new Launcher(rank, size, libraries) : null;

        private static bool CanOpenTerminal()
        {
            try
            {
                File.OpenHandle("/dev/tty", FileMode.Open, FileAccess.Read, FileShare.ReadWrite).Dispose();
                return true;
            }
            catch (Exception error) when (error is IOException or UnauthorizedAccessException)
            {
                return false;
            }
        }
    }
}
