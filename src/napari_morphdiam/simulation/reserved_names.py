"""The names that a hoc template cannot have. A test holds both lists against real NEURON."""

# hoc's own words, NEURON 9's built-ins, and all that stdrun, import3d and nrngui declare.
_NEURONS = """
    _pysec abs access addplot advance allobjects allobjectvars allsec AlphaSynapse APCount arc3d
    area argtype atan atan2 AtolTool AtolToolItem attr_praxis Avogadro_constant axis baseattr
    batch_run batch_save BBSaveState begintemplate boolean_dialog Branch2SomaInfo break
    buildmenu capacitance cas case cbimportmenu CellBuild CellBuildSection CellBuildTopology
    CellGeometry CellManage CellMembrane celsius celsius_panel channel_builder chdir
    clamp_resist classname clipboard_file clipboard_get clipboard_retrieve clipboard_save
    clipboard_set cm cnt connect continue continue_dialog continuerun coredump_on_error
    coreneuron_handle coreneuronrunning_ cos create CVode cvode cvode_active cvode_local
    cvode_simgraph debug Deck default_dll_loaded_ define_shape DEG delete delete_section depvar
    diam diam3d diam_changed dik_dv_ dina_dv_ disconnect distance distmechmenu distmechviewers
    doEvents DomainParmInfo doNotify double dt dummy_inhomo E e_extracellular e_fastpas e_pas ek
    el_hh else ena endtemplate eps_IntFire4 eqinit eqn erf erfc eventcount eventslow ExecCommand
    execerror execute execute1 exp Exp2Syn ExpSyn external extracellular fadvance FakeMechStan
    Family FARADAY fast_flush_list fastflushPlot fastpas fclamp fclampi fclampv fcurrent File
    finitialize FInitializeHandler fit_praxis fittingmenu float_epsilon flush_list flushPlot
    fmatrix for forall forsec fprint frecord_init fscan fstim fstimi fsyn fsyng fsyni func
    g_fastpas g_pas GAMMA GeoSpec GeoType getcwd getSpineArea getstr ghk gk_hh gkbar_hh gl_hh
    global_ra globalra_panel Glyph gna_hh gnabar_hh Graph graph graph_menu_remove_most graphItem
    graphList graphmenu graphmode GUIMath h_hh HBox help helpmenu hh hinf_hh hname hoc_ac_
    hoc_cross_x_ hoc_cross_y_ hoc_obj_ hoc_pointer_ hoc_sf_ hoc_stdout hocobjptr htau_hh i i_cap
    i_membrane i_membrane_ i_pas ib_IntFire4 IClamp if ifsec ik il_hh Impedance impedancemenu
    Import3d_Eutectic_read Import3d_GUI Import3d_LexToken Import3d_MorphML Import3d_Neurolucida3
    Import3d_Neurolucida_read Import3d_Property Import3d_Section Import3d_Spine
    Import3d_SWC_read ina InhomoFun inhomofun_template_index_ InhomoParm init initnrn initPlot
    insert Inserter install_vector_fitness int IntFire1 IntFire2 IntFire4 ion_charge
    ion_register ion_style ismembrane issection iterator iterator_statement itmp ivoc_style j
    k_ion keep_nseg_parm ki ki0_k_ion ko ko0_k_ion KSChan KSGate KSState KSTrans L lambda_f
    LDiamInfo libpython_path LinearMechanism List load_file load_func load_proc load_template
    local localobj log log10 lw m_hh machine_name make_mechanism make_pointprocess
    makecellbuilder makeFamily makeimport3dtool makeinserter makeMenuExplore makePointBrowser
    makeppm mapped_nrnmainmenu_ Matrix mcell_ran4 mcell_ran4_init MechanismStandard
    MechanismType MenuExplore minf_hh miscellaneousmenu morphology movie_frame_dur_ movie_timer
    movierun movierunbox movierunpanel movierunsave moviestep MStanWrap mtau_hh n3d
    n_graph_lists n_hh na_ion nai nai0_na_ion name_declared nao nao0_na_ion nernst NetCon
    NetStim neuronhome NEURONMainMenu new newcommand newphaseplane newPlot newPlotI newPlotS
    newPlotV newshapeplot newvectorplot nil ninf_hh nlayer_extracellular NMODLRandom
    nrn_feenableexcept nrn_get_config_key nrn_get_config_val nrn_load_dll nrn_mallinfo
    nrn_netrec_state_adjust nrn_num_config_keys nrn_shape_changed_ nrn_sparse_partrans
    nrnallpointmenu nrnallsectionmenu nrncontrolmenu nrnglobalmechmenu nrniv_bind_thread
    nrnmainmenu nrnmainmenu_ nrnmechmenu nrnmpi_init nrnpointmenu nrnpython nrnsecmenu
    nrnunit_use_legacy nrnversion nseg nstep_steprun ntau_hh numarg NumericalMethodPanel
    numericalmethodpanel obfunc object_id object_index object_pop object_push object_pushed
    objectvar objref ocbox_ OClamp P3D ParallelContext parent_connection parent_section pas
    PatternStim PHI PI Plot plot PlotShape plotx ploty plt PointBrowser Pointer pointmenu
    pointprocessesmenu PointProcessLocator PointProcessManager PointProcessMark pop_section
    PPShape print print_local_memory_usage print_session printf prjnrn prmat proc prstim
    psection pt3dadd pt3dchange pt3dclear pt3dconst pt3dinsert pt3dremove pt3dstyle PtrVector
    public push_section pval_praxis pwman_place PWManager pyobj PythonObject quit R Ra
    rallbranch Random RangeVarPlot rates_hh read realtime ref regraph retrieveaudit return ri
    ropen rtstart run runbutton running_ runStopAt runStopIn same sav_g sav_rhs save_session
    save_window_ saveaudit SaveState scene_vector_ screen_update screen_update_invl
    SDIDispListItem SEClamp secname secondorder Section section_exists section_orientation
    section_owner SectionBrowser SectionList sectionname SectionRef SectionSubsets set_ra
    set_v_init setcolor setdata_feature setdata_hh setdata_pas setdt setpointer setSpineArea
    Shape ShapeBrowser ShapeLocation show_errmess_always show_winio sin SNList solve spine3d
    sprint sqrt sred sscanf startsw StateTransitionEvent stdinit stdrun_quiet step steprun
    steps_per_ms stop stop_praxis stoppedrun stoprun stopsw strcmp strdef String string_dialog
    StringFunctions symbols SymChooser system t tanh taueps_IntFire4 temp_string2_ temp_string_
    tempobj tempobj2 tempstr1 tempstr2 TextEditor this_node this_section Timer tobj tobj1
    toolmenu topology tstop tstop_changed tstr uninsert units unix_mac_pc use_exp_pow_precision
    use_mcell_ran4 usetable_hh using_cvode_ v v_init valid_name_syntax ValueFieldEditor
    variable_domain VBox VClamp Vector vectormenu vext vtrap_hh while WindowGroup
    WindowGroupItem WindowGroupManager WindowMenu windowmenu wopen x3d xbutton xc xcheckbox
    xfixedvalue xg xlabel xmenu xopen xopen_broadcast_ xpanel xpvalue xradiobutton xraxial xred
    xslider xstatebutton xvalue xvarlabel y3d z3d
"""
_OURS = """
    all somatic axonal basal apical soma axon dend apic this CellRef gid destroy init
    exported_membrane passive passive_in add_spines add_spine_density scale_membrane spine_gain
    cable_before give_exported_spines remove_exported_spines make_smooth with_exported_spines
    exported_gains cell RM CM RA E_REST TAU CUT_FOR GIRTH MOST_SPINES SPINE_FACTOR SPINE_START
    SPINE_DENSITY SPINE_AREA BASAL_SPINES APICAL_SPINES BASAL_SPINE_DENSITY BASAL_SPINE_AREA
    APICAL_SPINE_DENSITY APICAL_SPINE_AREA SOMA_RM SOMA_CM SOMA_RA AXON_RM AXON_CM AXON_RA
    BASAL_RM BASAL_CM BASAL_RA APICAL_RM APICAL_CM APICAL_RA rig_parts rig_columns rig_voltages
    rig_triggers rig_spike_times rig_nothing RigColumn clear_rig record_at inject add_synapse
    spike_at open_file run_trial save_summary name load_if_present add_holding_current add_clamp
    add_spine add_nmda_synapse RigSpine RIG_FAINT rig_spines rig_clamp rig_sources rig_gates
    rig_blocks rig_magnesium rig_new rig_text rig_is_held rig_block rig_settle rig_advance_with_nmda
    rig_head
"""
IN_NEURON, IN_EXPORTED_FILES = frozenset(_NEURONS.split()), frozenset(_OURS.split())
